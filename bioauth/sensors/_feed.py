"""Hands a source's chunks to one take at a time."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from bioauth._dsp import Floats
from bioauth.errors import SensorError
from bioauth.recording import Recording, columns_of
from bioauth.sensors._rate import RateMeter

Source = Iterable[ArrayLike] | Callable[[], Iterable[ArrayLike]]

STALL_SECONDS = 3.0  # without a sample
_BOOT_SECONDS = 2.0  # more for the first one: opening its port resets an Arduino
_RETRY_SECONDS = 1.0
_POLL_SECONDS = 0.05
_MOST_QUEUED = 1024  # chunks
_NOTHING = np.empty((0, 1))


class Feed:
    """Reads a source only when asked, as suits a file: it makes no samples in between."""

    def __init__(self, source: Source, name: str) -> None:
        self.name = name
        self._source = source
        self._closed = threading.Event()
        self._chunks = self._connect()

    def start(self) -> None:
        """Begin whatever goes on between takes."""

    def rate(self) -> float | None:
        return None

    @contextmanager
    def listening(self, fs: float | None) -> Iterator[None]:
        yield

    def read(self) -> Floats | None:
        """The next samples, as (n, leads), perhaps none yet. None when the source has ended."""
        self._require_open()
        return next(self._chunks, None)

    def check(self) -> None:
        self._require_open()

    def end_error(self) -> SensorError:
        return SensorError(f"The sensor {self.name} has come to the end of its samples.")

    def close(self) -> None:
        self._closed.set()
        with suppress(ValueError):  # a take in another thread is reading, and will notice
            self._chunks.close()

    def _require_open(self) -> None:
        if self._closed.is_set():
            raise SensorError(f"The sensor {self.name} was closed: open it again.")

    def _connect(self) -> Generator[Floats, None, None]:
        """Whatever goes wrong in the source becomes a `SensorError`."""
        chunks = None
        try:
            chunks = iter(self._source() if callable(self._source) else self._source)
            for chunk in chunks:
                yield columns_of(Recording([chunk] if isinstance(chunk, Real) else chunk, 1))
        except SensorError:
            raise
        except Exception as error:
            raise SensorError(f"The sensor {self.name} failed: {error}") from error
        finally:
            if isinstance(chunks, Generator):
                chunks.close()


class LiveFeed(Feed):
    """Reads a device all the time, in a thread, and drops what no take is listening for.

    So no buffer fills with one person's samples for the next, and a silent device cannot hang a
    take. A source that is a function is called again whenever it fails or ends.
    """

    def __init__(self, source: Source, name: str) -> None:
        super().__init__(source, name)
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="bioauth-sensor", daemon=True)
        self._meter = RateMeter()
        self._queue: deque[Floats] | None = None  # None between takes
        self._fault: SensorError | None = None
        self._flowing = self._ended = False
        self._asked = self._due = 0.0  # when the current read began; when silence is a stall
        self._stale = 0  # samples of the current read that were made before the take

    def start(self) -> None:
        with self._changed:
            if self._thread.ident is None:
                self._await_boot()
                self._thread.start()

    def rate(self) -> float | None:
        with self._changed:
            return self._meter.rate()

    @contextmanager
    def listening(self, fs: float | None) -> Iterator[None]:
        with self._changed:
            self.start()
            self._queue = deque()
            self._stale = round((time.monotonic() - self._asked) * (fs or 0))
        try:
            yield
        finally:
            with self._changed:
                self._queue = None
                self._changed.notify_all()

    def read(self) -> Floats | None:
        with self._changed:
            if not self._queue and not self._fault and not self._ended:
                self._changed.wait(_POLL_SECONDS)
            self._require_open()
            if self._queue:
                self._changed.notify_all()
                return self._queue.popleft()
            self._raise_fault()
            return None if self._ended else _NOTHING

    def check(self) -> None:
        with self._changed:
            self.start()
            while True:
                self._require_open()
                self._raise_fault()
                if self._ended:
                    raise self.end_error()
                if self._flowing:
                    return
                self._changed.wait(_POLL_SECONDS)

    def close(self) -> None:
        self._closed.set()
        with self._changed:
            self._changed.notify_all()
        if self._thread.is_alive():
            self._thread.join(_RETRY_SECONDS)  # a source may block for ever

    def _raise_fault(self) -> None:
        if self._fault:
            raise SensorError(str(self._fault)) from self._fault.__cause__
        if not self._ended and time.monotonic() > self._due:
            raise SensorError(
                f"The sensor {self.name} has sent no sample for {STALL_SECONDS:g} s: "
                "check its power, its cable and its baud rate."
            )

    def _await_boot(self) -> None:
        self._flowing = False
        self._asked = time.monotonic()
        self._due = self._asked + STALL_SECONDS + _BOOT_SECONDS

    def _run(self) -> None:
        while not self._closed.is_set():
            fault = None
            try:
                with closing(self._connect()) as chunks:
                    for rows in chunks:
                        if self._closed.is_set():
                            return
                        self._deliver(rows)
            except SensorError as error:
                fault = error.with_traceback(None)
            with self._changed:
                self._fault, self._ended = fault, True
                self._changed.notify_all()
                if not callable(self._source):
                    return
                # A take ends with its connection, so that it never joins two.
                self._changed.wait_for(lambda: self._queue is None or self._closed.is_set())
                self._meter = RateMeter()
            self._closed.wait(_RETRY_SECONDS)

    def _deliver(self, rows: Floats) -> None:
        with self._changed:
            now = time.monotonic()
            if self._ended:  # connected again
                self._fault, self._ended = None, False
                self._await_boot()
            if len(rows):
                self._meter.add(now, rows)
                self._flowing, self._due = True, now + STALL_SECONDS
                if self._queue is not None:
                    self._queue.append(rows[self._stale :])
                    self._changed.notify_all()
            self._stale = 0
            self._changed.wait_for(
                lambda: len(self._queue or ()) < _MOST_QUEUED or self._closed.is_set()
            )
            self._asked = time.monotonic()
