"""A device with a thread of its own, which opens it again whenever it fails."""

import threading
import time
from collections.abc import Callable
from typing import Self

from bioauth.door._events import Events, Fault
from bioauth.errors import BioauthError

_RETRY_SECONDS = 0.5


class Device:
    def __init__(self, part: str, events: Events) -> None:
        self.part, self._events = part, events
        self._closing = threading.Event()
        self._settled = threading.Event()
        self._thread = threading.Thread(target=self._keep, name=self.part, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(5)

    def settle(self, seconds: float) -> None:
        """Wait until it works for the first time, or has reported why not."""
        if not self._settled.wait(seconds):
            self._events.fault(self.part, f"The {self.part} has not answered yet.")

    def _serve(self) -> None:
        """Open the device, call `_working`, and go on until `_closing` is set or it fails."""
        raise NotImplementedError

    def _working(self) -> None:
        self._events.recovered(self.part)
        self._settled.set()

    def _failed(self, message: str) -> None:
        self._events.fault(self.part, message)
        self._settled.set()

    def _keep(self) -> None:
        while not self._closing.is_set():
            try:
                self._serve()
            except (Fault, BioauthError) as fault:
                self._failed(str(fault))
            except Exception as error:  # whatever it is, the door must hear of it and stay shut
                self._failed(f"The {self.part} failed: {str(error) or type(error).__name__}")
            self._closing.wait(_RETRY_SECONDS)


class Watch(Device):
    """Calls `check` every so often, and sooner while its part is at fault."""

    def __init__(
        self, part: str, check: Callable[[], object], seconds: float, events: Events
    ) -> None:
        super().__init__(part, events)
        self._check, self._seconds = check, seconds

    def _serve(self) -> None:
        due = 0.0
        while not self._closing.is_set():
            if time.monotonic() >= due or self.part in self._events.faults:
                self._check()
                self._working()
                due = time.monotonic() + self._seconds
            self._closing.wait(_RETRY_SECONDS)
