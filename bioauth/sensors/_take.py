"""One person's turn at a sensor: the wait for a touch, and the capture that follows."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bioauth._dsp import Floats
from bioauth.capture import Capture, CaptureStatus
from bioauth.errors import Cause, InputError, PoorSignalError, SensorError, _within
from bioauth.policy import Policy
from bioauth.recording import Recording

Progress = Callable[[CaptureStatus, Floats], object]

_PIECE = 0.25  # seconds handled at a time, however large the source's chunks
_LET_GO = 1.5  # seconds without a changing signal, after which it may be someone else
_HUMMING = 3.0  # the same for seconds in which the heartbeat has given way to noise
_TOUCH = {"ecg": "Touch both electrodes.", "pcg": "Put the stethoscope on the chest."}
UNTOUCHED = (Cause.FLAT, Cause.NO_HEARTBEAT)  # an open input is flat, or else hums


class Take:
    """It is done when `seconds` are clean, or after `limit` seconds of contact.

    Attributes:
        status: what the person was last told.
        contact: seconds of the present touch.
        decisive: this touch is the last, so that its end is no wait for another.
    """

    def __init__(
        self,
        modality: str,
        seconds: float,
        timeout: float | None,
        progress: Progress | None,
        cancel: threading.Event | None,
        policy: Policy | None,
        limit: float,
    ) -> None:
        if not (progress is None or callable(progress)):
            raise InputError("progress must be a function of a status and the newest samples.")
        if not (cancel is None or hasattr(cancel, "is_set")):
            raise InputError("cancel must be a threading.Event.")
        self._modality, self._policy, self._limit = modality, policy, limit
        self._seconds = _within("seconds", seconds, 5, 40)
        self._timeout = math.inf if timeout is None else _within("timeout", timeout, 0, math.inf)
        self._progress, self._cancel = progress, cancel
        self._waiting = self.status = CaptureStatus(cause=Cause.FLAT, advice=_TOUCH[modality])
        self._capture: Capture | None = None
        self._last: Floats | None = None  # the latest sample
        self._began = time.monotonic()
        self.decisive = False
        self._heard = False  # a heartbeat, in this touch
        self.contact = self._elapsed = self._still = self._humming = 0.0  # seconds of samples

    @property
    def touched(self) -> bool:
        return self._capture is not None

    def recording(self) -> Recording:
        assert self._capture is not None
        return self._capture.recording()

    def whole(self) -> Recording:
        assert self._capture is not None
        return self._capture._whole()

    def raise_if_cancelled(self) -> None:
        if self._cancel is not None and self._cancel.is_set():
            raise PoorSignalError("The capture was cancelled.", Cause.TOO_SHORT)

    def wait(self, rows: Floats) -> None:
        """For samples without a value, while the rate is unknown."""
        if time.monotonic() - self._began >= self._timeout:
            raise PoorSignalError(self._waiting.advice, Cause.FLAT)
        if self._progress is not None:
            self._progress(self._waiting, rows)

    def push(self, rows: Floats, fs: float, leads: Sequence[str] | None) -> Iterator[None]:
        """Pauses after each piece."""
        size = math.ceil(_PIECE * fs)
        for start in range(0, len(rows), size):
            self.raise_if_cancelled()
            piece = rows[start : start + size]
            self._advance(piece, fs, leads)
            if self._progress is not None:
                self._progress(self.status, piece)
            yield

    def _advance(self, rows: Floats, fs: float, leads: Sequence[str] | None) -> None:
        seconds = len(rows) / fs
        self._elapsed += seconds
        self._still = 0.0 if self._changes(rows) else self._still + seconds
        humming = self._heard and self.status.cause is Cause.NO_HEARTBEAT
        self._humming = self._humming + seconds if humming else 0.0
        if self._still >= _LET_GO or self._humming >= _HUMMING:
            self._capture, self._heard = None, False
        elif self._capture is None and not self._still:
            self._capture = Capture(
                fs, self._modality, leads, seconds=self._seconds, timeout=None, policy=self._policy
            )
        try:
            self.status = self._capture.push(rows) if self._capture else self._waiting
        except InputError as error:
            raise SensorError(f"The sensor's leads are not as they were. {error}") from None
        self._heard |= self.status.heart_rate is not None
        # By the clock too, or a sensor that only trickles would stretch every limit.
        overdue = max(self._elapsed, time.monotonic() - self._began) - self._timeout
        if self._heard or self.status.cause not in UNTOUCHED:
            self.contact += seconds
            if max(self.contact, overdue) >= self._limit:
                self.status = replace(self.status, done=True)
        elif overdue >= 0 and not self.decisive:
            raise PoorSignalError(self.status.advice, self.status.cause or Cause.FLAT)
        else:
            self.contact = 0.0

    def _changes(self, rows: Floats) -> bool:
        last, self._last = self._last, rows[-1:]
        if last is not None and last.shape[1] == rows.shape[1]:
            rows = np.concatenate([last, rows])
        return bool((np.fmax.reduce(rows) > np.fmin.reduce(rows)).any())
