"""A device, from which one take after another is captured."""

import threading
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Self

import numpy as np

from bioauth._dsp import Floats
from bioauth.capture import CaptureStatus
from bioauth.errors import InputError, SensorError
from bioauth.policy import Policy
from bioauth.recording import Recording
from bioauth.sensors._feed import Feed, LiveFeed, Source
from bioauth.sensors._take import Progress, Take

_RATE_TOLERANCE = 0.02
_RECORD_LIMIT = 45.0  # seconds of contact
_ATTEMPT_CLEAN, _ATTEMPT_LIMIT = 13.0, 20.0  # seconds; a steady 15 s holds the first
_MOST_HELD = 2**20  # samples, while the rate is being measured


class Sensor:
    """Captures takes from a source of samples. Close it, or use it in a `with` block.

    It serves one take at a time, from any thread. Samples keep the source's own unit.

    Args:
        source: an iterable of chunks of shape (n,) or (n, leads), with NaN for what was lost. It
            is first read by the first take or `check`, so open the device within it. Given a
            function that returns one, the sensor calls it again after every fault.
        fs: the stated rate in hertz. Without it the measured rate is used.
        modality, leads: as for `Recording`.
        name: what errors call it.
        live: the source makes samples whether or not it is read, as a device does. It is then
            read all the time, and what arrives between takes is dropped. False is for samples
            that wait, as a file's do: they are read on demand, and `fs` is needed.
    """

    def __init__(
        self,
        source: Source,
        fs: float | None = None,
        modality: str = "ecg",
        leads: Sequence[str] | None = None,
        *,
        name: str = "source",
        live: bool = True,
    ) -> None:
        if isinstance(source, str | bytes) or not (
            callable(source) or isinstance(source, Iterable)
        ):
            raise InputError("source must yield chunks of samples. For a name, use open_sensor.")
        if fs is None and not live:
            raise InputError("Give the sampling rate, fs: only a live sensor's can be measured.")
        Recording((), 1 if fs is None else fs, modality)  # refuses a bad rate or modality
        self.modality, self.leads = modality, leads
        self._stated = fs
        self._feed = (LiveFeed if live else Feed)(source, name)
        self._busy = threading.Lock()
        self._warned = False

    @property
    def fs(self) -> float | None:
        """The rate of its recordings: the stated one, or else `measured_fs`."""
        return self._stated or self.measured_fs

    @property
    def measured_fs(self) -> float | None:
        """Samples a second by this computer's clock. None until three seconds of a touch."""
        return self._feed.rate()

    def record(
        self,
        seconds: float = 10,
        *,
        timeout: float | None = None,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
        policy: Policy | None = None,
    ) -> Recording:
        """Wait for a touch, and capture until `seconds` of it are clean. Letting go starts again.

        After 45 s of contact it returns the best stretch, however poor, as `Capture` does.

        Args:
            timeout: seconds to wait for a touch; None waits for ever.
            progress: called in this thread with a `CaptureStatus` and the newest samples, of
                shape (n, leads), as they arrive.
            cancel: set it, from any thread, to stop.
            policy: the store's, for its upper heart rate.

        Raises:
            PoorSignalError: nobody touched it in time (`Cause.FLAT`), or it was cancelled
                (`Cause.TOO_SHORT`).
            SensorError: the device is missing, busy, silent or unplugged.

        Warns:
            UserWarning: once, if the measured rate is over 2% from the stated one.
        """
        take = Take(self.modality, seconds, timeout, progress, cancel, policy, _RECORD_LIMIT)
        with closing(self._listen(take)) as steps:
            for _ in steps:
                if take.status.done:
                    break
        return take.recording()

    def check(self) -> None:
        """Raise `SensorError` unless samples are arriving. It waits only for the first of them."""
        self._feed.check()

    def close(self) -> None:
        """Release the device. A take in another thread raises `SensorError`."""
        self._feed.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Sensor {self._feed.name}>"

    def _started(self) -> Self:
        self._feed.start()
        return self

    def _growing(
        self,
        policy: Policy,
        first: float,
        *,
        timeout: float | None,
        progress: Progress | None,
        cancel: threading.Event | None,
    ) -> Generator[tuple[Recording, Recording], None, None]:
        """One take so far: from `first` seconds, every half second, and at its end.

        Each is the best stretch, and the whole. After the first of them, letting go ends the take.
        """
        take = Take(
            self.modality, _ATTEMPT_CLEAN, timeout, progress, cancel, policy, _ATTEMPT_LIMIT
        )
        shown: CaptureStatus | None = None
        with closing(self._listen(take)) as steps:
            for _ in steps:
                if shown and not take.touched:
                    return
                if take.status.done:
                    break
                assessed = take.status is not shown  # each assessment makes a new status
                if assessed and take.status.heart_rate and round(take.contact, 6) >= first:
                    shown, take.decisive = take.status, True
                    yield take.recording(), take.whole()
        yield take.recording(), take.whole()

    def _listen(self, take: Take) -> Generator[None, None, None]:
        """Feed `take`, pausing whenever it has moved on. It ends if the source does, in a touch."""
        held: list[Floats] = []
        with self._reserved(), self._feed.listening(fs := self.fs):
            while (rows := self._feed.read()) is not None:
                take.raise_if_cancelled()
                held += [rows] if len(rows) else []
                if fs := fs or self.fs:
                    for chunk in held:
                        yield from take.push(chunk, fs, self.leads)
                    held.clear()
                elif len(rows) and np.isnan(rows).all():  # no rate is measured before a touch
                    held.clear()
                    take.wait(rows)
                elif sum(map(len, held)) > _MOST_HELD:
                    break
        if not fs:
            raise SensorError(f"The rate of {self._feed.name} cannot be measured: give fs.")
        if not take.touched:
            raise self._feed.end_error()

    @contextmanager
    def _reserved(self) -> Iterator[None]:
        if not self._busy.acquire(blocking=False):
            raise SensorError(f"The sensor {self._feed.name} is busy with another take: wait.")
        try:
            yield
        finally:
            self._busy.release()
            self._warn_of_rate()

    def _warn_of_rate(self) -> None:
        stated, measured = self._stated, self.measured_fs
        if self._warned or not (stated and measured):
            return
        if abs(measured / stated - 1) > _RATE_TOLERANCE:
            self._warned = True
            warnings.warn(
                f"The sensor {self._feed.name} sends {measured:.0f} samples a second, not "
                f"{stated:g}: correct the rate, or leave it out to use the measured one.",
                stacklevel=2,
            )
