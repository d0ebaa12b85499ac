"""Wait for a touch, and capture the signal that follows.

Nothing here reads a device or starts a thread. The caller pushes chunks, which may come from a
`Sensor` or from a network stream.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bioauth._dsp import Floats
from bioauth.capture import Capture, CaptureStatus, all_kept, measurement
from bioauth.errors import Cause, InputError, PoorSignalError, SensorError, _within
from bioauth.policy import Policy
from bioauth.recording import Recording, columns_of

if TYPE_CHECKING:
    from bioauth.matching import ProcessedRecording

Progress = Callable[[CaptureStatus, Floats], object]

UNTOUCHED = (Cause.FLAT, Cause.NO_HEARTBEAT)  # An input that nobody touches is flat, or it hums.

_PIECE_SECONDS = 0.25  # Large chunks are cut into pieces, so that a release is seen in time.
_RELEASE_FLAT_SECONDS = 1.5  # After a flat signal this long, the next touch may be someone else's.
_RELEASE_HUM_SECONDS = 3.0  # The same holds when the heartbeat has given way to noise.
_VERIFY_CLEAN_SECONDS = 13.0  # A steady recording of 15 s holds this much clean signal.
_VERIFY_MAX_SECONDS = 20.0
_ASK_FOR_TOUCH = {"ecg": "Touch both electrodes.", "pcg": "Put the stethoscope on the chest."}
_OFF_THE_BODY = "The sensor seems to be off the body: moisten its electrodes and put it on."


class TouchWait:
    """Applies the caller's `timeout`, `progress` and `cancel` to one capture.

    Attributes:
        status: what to tell the person while nobody touches the sensor.
    """

    def __init__(
        self,
        modality: str,
        timeout: float | None,
        progress: Progress | None,
        cancel: threading.Event | None,
        worn: bool,
    ) -> None:
        if not (progress is None or callable(progress)):
            raise InputError("progress must be a function of a status and the newest samples.")
        if not (cancel is None or hasattr(cancel, "is_set")):
            raise InputError("cancel must be a threading.Event.")
        self._timeout = math.inf if timeout is None else _within("timeout", timeout, 0, math.inf)
        self._progress, self._cancel = progress, cancel
        self._began: float | None = None  # The time that connecting takes does not count.
        self._signal_seconds = 0.0
        self._worn = worn
        self.status = self.reworded(
            CaptureStatus(cause=Cause.FLAT, advice=_ASK_FOR_TOUCH[modality])
        )

    def reworded(self, status: CaptureStatus) -> CaptureStatus:
        """Return `status` with advice that suits the sensor: a strap is not touched, but worn."""
        return (
            replace(status, advice=_OFF_THE_BODY)
            if self._worn and status.cause in UNTOUCHED
            else status
        )

    def advance(self, seconds: float) -> float:
        """Count `seconds` of signal. Return the seconds since the timeout, negative before it."""
        self._signal_seconds += seconds
        self._began = self._began or time.monotonic()
        # The clock counts too, or a sensor that sends very slowly would stretch every limit.
        return max(self._signal_seconds, time.monotonic() - self._began) - self._timeout

    def skip(self, rows: Floats, fs: float | None) -> None:
        """Count missing samples before a touch, and raise `PoorSignalError` at the timeout."""
        if self.advance(len(rows) / fs if fs else 0.0) >= 0:
            raise PoorSignalError(self.status.advice, Cause.FLAT)
        self.report(self.status, rows)

    def report(self, status: CaptureStatus, rows: Floats) -> None:
        if self._progress is not None:
            self._progress(status, rows)

    def raise_if_cancelled(self) -> None:
        if self._cancel is not None and self._cancel.is_set():
            raise PoorSignalError("The capture was cancelled.", Cause.TOO_SHORT)


class TouchCapture:
    """Runs a `Capture` during each touch, and drops it when the person lets go.

    It is done when `seconds` of one touch are clean, or after `max_seconds` of contact.

    Attributes:
        status: what the person was last told.
        capture: the capture of the present touch, or None if nobody is touching.
        contact_seconds: the length of the present touch.
        last_touch: the caller sets this once it has a recording to decide on. From then on,
            the timeout does not raise `PoorSignalError`.
    """

    def __init__(
        self, wait: TouchWait, seconds: float, max_seconds: float, policy: Policy | None
    ) -> None:
        self._wait, self._max_seconds, self._policy = wait, max_seconds, policy
        self._seconds = _within("seconds", seconds, 5, 40)
        self.status = self._raw_status = wait.status
        self.capture: Capture | None = None
        self.contact_seconds = 0.0
        self.last_touch = False
        self._last_row: Floats | None = None
        self._found_heartbeat = False  # This refers to the present touch.
        self._flat_seconds = self._hum_seconds = 0.0

    def push(self, chunk: Recording) -> Iterator[None]:
        """Process a chunk in short pieces, and yield after each so that the caller can stop."""
        rows, size = columns_of(chunk), math.ceil(_PIECE_SECONDS * chunk.fs)
        for start in range(0, len(rows), size):
            self._wait.raise_if_cancelled()
            piece = rows[start : start + size]
            self._follow_contact(piece, chunk)
            self._assess(piece, len(piece) / chunk.fs)
            self._wait.report(self.status, piece)
            yield

    def _follow_contact(self, rows: Floats, chunk: Recording) -> None:
        """Start a capture when the signal begins to vary, and drop it when the person lets go."""
        seconds = len(rows) / chunk.fs
        self._flat_seconds = 0.0 if self._varies(rows) else self._flat_seconds + seconds
        hums = self._found_heartbeat and self.status.cause is Cause.NO_HEARTBEAT
        self._hum_seconds = self._hum_seconds + seconds if hums else 0.0
        if self._flat_seconds >= _RELEASE_FLAT_SECONDS or self._hum_seconds >= _RELEASE_HUM_SECONDS:
            self.capture, self._found_heartbeat = None, False
        elif self.capture is None and not self._flat_seconds:
            self.capture = Capture(
                chunk.fs,
                chunk.modality,
                chunk.leads,
                seconds=self._seconds,
                timeout=None,
                policy=self._policy,
                device=chunk.device,
            )

    def _assess(self, rows: Floats, seconds: float) -> None:
        try:
            status = self.capture.push(rows) if self.capture else self._wait.status
        except InputError as error:
            raise SensorError(f"The sensor's leads are not as they were. {error}") from None
        # Callers recognise a new assessment by a new status object, so reword each only once.
        if status is not self._raw_status:
            self._raw_status, self.status = status, self._wait.reworded(status)
        self._found_heartbeat |= self.status.heart_rate is not None
        overdue = self._wait.advance(seconds)
        if self._found_heartbeat or self.status.cause not in UNTOUCHED:
            self.contact_seconds += seconds
            if max(self.contact_seconds, overdue) >= self._max_seconds:
                self.status = replace(self.status, done=True)
        elif overdue >= 0 and not self.last_touch:
            raise PoorSignalError(self.status.advice, self.status.cause or Cause.FLAT)
        else:
            self.contact_seconds = 0.0

    def _varies(self, rows: Floats) -> bool:
        last, self._last_row = self._last_row, rows[-1:]
        if last is not None and last.shape[1] == rows.shape[1]:
            rows = np.concatenate([last, rows])
        return bool((np.fmax.reduce(rows) > np.fmin.reduce(rows)).any())


class GrowingCapture:
    """Turns pushed chunks into the recordings on which a live `verify` makes interim decisions.

    From `first_seconds` of contact on, it offers a pair of recordings every half second: the best
    stretch so far, and everything that it has kept. It is done when 13 s are clean, after 20 s of
    contact, or when the person lets go after the first pair. Use it from one thread at a time.

    Args:
        modality: ``"ecg"`` or ``"pcg"``. Every chunk must have it, and one rate and set of leads.
        policy: the store's policy, for its upper heart rate.
        first_seconds: the contact time at which the first pair is offered.
        timeout, progress, cancel: as for `Sensor.record`. They act only during `push`.
        worn: as for `Sensor`. It changes the advice while there is no heartbeat.

    Attributes:
        done: no more samples are wanted. Later chunks are ignored.
    """

    def __init__(
        self,
        modality: str,
        policy: Policy,
        first_seconds: float,
        *,
        timeout: float | None = None,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
        worn: bool = False,
    ) -> None:
        wait = TouchWait(modality, timeout, progress, cancel, worn)
        self._touch = TouchCapture(wait, _VERIFY_CLEAN_SECONDS, _VERIFY_MAX_SECONDS, policy)
        self._first_seconds = first_seconds
        self._offered: CaptureStatus | None = None  # The status when the last pair was offered.
        self.done = False

    @property
    def status(self) -> CaptureStatus:
        """The progress and the advice for the person."""
        return self._touch.status

    @property
    def contact_seconds(self) -> float:
        """The length of the present touch."""
        return self._touch.contact_seconds

    @property
    def processed(self) -> "ProcessedRecording | None":
        """The measurement of the best stretch in the latest pair, or None if it is poor."""
        return None if self._touch.capture is None else measurement(self._touch.capture)

    def push(self, chunk: Recording) -> Iterator[tuple[Recording, Recording]]:
        """Add a chunk of any length, and yield each (best, whole) pair that falls due.

        The chunk is processed only as far as the iterator is consumed.

        Raises:
            PoorSignalError: nobody touched the sensor in time, or `cancel` was set.
            SensorError: the number of leads changed during a touch.
            InputError: the rate is too low for the modality.
        """
        touch = self._touch
        for _ in () if self.done else touch.push(chunk):
            if touch.status.done or (self._offered and touch.capture is None):
                yield from self.finish()
                return
            is_new = touch.status is not self._offered  # Each assessment makes a new status.
            is_due = round(touch.contact_seconds, 6) >= self._first_seconds
            if is_new and is_due and touch.status.heart_rate:
                self._offered, touch.last_touch = touch.status, True
                yield from self._pair()

    def finish(self) -> list[tuple[Recording, Recording]]:
        """End the capture because the samples have ended, and return the last pair.

        The list is empty if nobody is touching the sensor, or if the capture was already done.
        """
        last = [] if self.done else self._pair()
        self.done = True
        return last

    def _pair(self) -> list[tuple[Recording, Recording]]:
        capture = self._touch.capture
        return [] if capture is None else [(capture.recording(), all_kept(capture))]
