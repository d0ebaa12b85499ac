"""`Sensor`: a source of samples, from which one recording after another is captured."""

import threading
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Self

import numpy as np

from bioauth._dsp import Floats
from bioauth.errors import InputError, SensorError, _within
from bioauth.policy import Policy
from bioauth.recording import Recording
from bioauth.sensors._feed import Feed, LiveFeed, Source
from bioauth.sensors._touch import Progress, TouchCapture, TouchWait

_RATE_WARNING = 0.02  # A measured rate this far from the stated one gives a warning.
_RECORD_MAX_SECONDS = 45.0
_MAX_HELD_SAMPLES = 2**20  # Samples are held back while the rate is being measured.


class Sensor:
    """Captures recordings from a source of samples. Close it, or use it in a `with` block.

    Any thread may use it, but only one capture runs at a time. Samples keep the source's unit.

    Args:
        source: an iterable of chunks of shape (n,) or (n, leads), with NaN for lost samples. It
            is first read by the first capture or by `check`, so open the device inside it. If it
            is a function that returns such an iterable, it is called again after every fault.
        fs: the stated rate in hertz. Without it, the measured rate is used.
        modality, leads, device: as for `Recording`. Every recording carries them.
        name: what error messages call the sensor.
        live: True if the source makes samples whether or not it is read, as a device does. It is
            then read all the time, and what arrives between captures is dropped. False is for
            samples that wait, as a file's do: they are read on demand, and `fs` is needed.
        worn: True if the device is worn on the body and sends by radio. A match then does not
            show who is standing at the door, so a door refuses it unless its file allows it.
        connect_seconds: how long a live source may take to give its first sample. The default
            allows for an Arduino, which restarts when its port is opened.

    Raises:
        InputError: an argument has the wrong type or range.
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
        device: str | None = None,
        worn: bool = False,
        connect_seconds: float = 5,
    ) -> None:
        if isinstance(source, str | bytes) or not (
            callable(source) or isinstance(source, Iterable)
        ):
            raise InputError("source must yield chunks of samples. For a name, use open_sensor.")
        if fs is None and not live:
            raise InputError("Give the sampling rate, fs: only a live sensor's can be measured.")
        Recording((), 1 if fs is None else fs, modality, device=device)  # This checks all three.
        self.modality, self.leads, self.device, self.worn = modality, leads, device, worn
        self._stated_fs = fs
        connect_seconds = _within("connect_seconds", connect_seconds, 0, 3600)
        self._feed = LiveFeed(source, name, connect_seconds) if live else Feed(source, name)
        self._busy = threading.Lock()
        self._rate_was_reported = False

    @property
    def fs(self) -> float | None:
        """The rate of the recordings: the stated one, or else `measured_fs`."""
        return self._stated_fs or self.measured_fs

    @property
    def measured_fs(self) -> float | None:
        """Samples a second by this computer's clock, or None before a touch has lasted 3 s."""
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
        """Wait for a touch, and capture until enough of it is clean. Letting go starts it again.

        Args:
            seconds: how much clean signal is enough, from 5 to 40.
            timeout: seconds to wait for a touch, once the device is connected. None waits for ever.
            progress: a function that is called in this thread as samples arrive, with a
                `CaptureStatus` and the newest samples in shape (n, leads).
            cancel: an event that any thread may set to stop the capture.
            policy: the store's policy, for its upper heart rate.

        Returns:
            The best stretch of the touch. After 45 s of contact it is returned however poor.

        Raises:
            PoorSignalError: nobody touched the sensor in time (`Cause.FLAT`), or the capture was
                cancelled (`Cause.TOO_SHORT`).
            SensorError: the device is missing, busy, silent or unplugged.

        Warns:
            UserWarning: once, if the measured rate is over 2% from the stated one.
        """
        wait = TouchWait(self.modality, timeout, progress, cancel, self.worn)
        touch = TouchCapture(wait, seconds, _RECORD_MAX_SECONDS, policy)
        with closing(self._chunks(wait)) as chunks:
            for _ in (step for chunk in chunks for step in touch.push(chunk)):
                if touch.status.done:
                    break
        if touch.capture is None:
            raise self._feed.end_error()
        return touch.capture.recording()

    def stream(
        self,
        *,
        timeout: float | None = None,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
    ) -> Generator[Recording, None, None]:
        """Yield the raw samples as they arrive, without judging them, to send them elsewhere.

        The stream begins with the first sample that is not missing. The sensor is busy until the
        generator is closed, so use it with `contextlib.closing`.

        Args:
            timeout, progress: as for `record`, but they apply only before the first chunk.
            cancel: an event that any thread may set to stop the stream.

        Yields:
            Short recordings that follow each other, all with the same rate, leads and device.
            They end only if the source does.

        Raises:
            PoorSignalError: as for `record`.
            SensorError: as for `record`, and also if a serial port's real rate is over 10% from
                the stated one. That is raised within the first 4 s of signal.
        """
        return self._chunks(TouchWait(self.modality, timeout, progress, cancel, self.worn))

    def check(self) -> None:
        """Raise `SensorError` unless samples are arriving. It waits only for the first of them."""
        self._feed.check()

    def close(self) -> None:
        """Release the device. A capture in another thread raises `SensorError`."""
        self._feed.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Sensor {self._feed.name}>"

    def _chunks(self, wait: TouchWait) -> Generator[Recording, None, None]:
        held: list[Floats] = []
        begun = False
        with self._reserved(), self._feed.listening(fs := self.fs):
            while (rows := self._feed.read()) is not None:
                wait.raise_if_cancelled()
                if not len(rows):
                    continue
                if not begun and np.isnan(rows).all():
                    held.clear()  # A touch that ended before its rate was known is of no use.
                    wait.skip(rows, fs)
                    continue
                held.append(rows)
                if fs := fs or self.fs:
                    begun = True
                    yield from (self._as_recording(each, fs) for each in held)
                    held.clear()
                elif sum(map(len, held)) > _MAX_HELD_SAMPLES:
                    break
        if not fs:
            raise SensorError(f"The rate of {self._feed.name} cannot be measured: give fs.")
        if not begun:
            raise self._feed.end_error()

    def _as_recording(self, rows: Floats, fs: float) -> Recording:
        try:
            return Recording(rows, fs, self.modality, self.leads, self.device)
        except InputError as error:
            raise SensorError(f"The sensor's leads are not as they were. {error}") from None

    @contextmanager
    def _reserved(self) -> Iterator[None]:
        if not self._busy.acquire(blocking=False):
            raise SensorError(f"The sensor {self._feed.name} is busy with another capture: wait.")
        try:
            yield
        finally:
            self._busy.release()
            self._warn_of_rate()

    def _warn_of_rate(self) -> None:
        stated, measured = self._stated_fs, self.measured_fs
        if self._rate_was_reported or not (stated and measured):
            return
        if abs(measured / stated - 1) > _RATE_WARNING:
            self._rate_was_reported = True
            warnings.warn(self._wrong_rate_message(measured), stacklevel=2)

    def _wrong_rate_message(self, measured: float) -> str:
        return (
            f"The sensor {self._feed.name} sends {measured:.0f} samples a second, not "
            f"{self._stated_fs:g}: correct the rate, or leave it out to use the measured one."
        )


def source_ended(sensor: Sensor) -> SensorError:
    """Return the error for a stream that ended while nobody was touching the sensor."""
    return sensor._feed.end_error()
