"""What a door reports, and which of its parts are at fault."""

import threading
from collections.abc import Callable
from datetime import UTC, datetime

Event = dict[str, object]


class Fault(Exception):
    """Raised when a part of the door cannot do its job just now."""

    def __init__(self, part: str, message: str) -> None:
        super().__init__(message)
        self.part = part


class Events:
    """Hands each event to the listeners, one at a time. Any thread may call it.

    Every event of a pilot is marked with ``"mode": "pilot"``.
    """

    def __init__(
        self, door: str, listener: Callable[[Event], None], *, is_pilot: bool = False
    ) -> None:
        self.listeners = [listener]
        self._source = {"door": door} | ({"mode": "pilot"} if is_pilot else {})
        self._faults: dict[str, str] = {}
        self._lock = threading.RLock()

    def emit(self, event: str, **fields: object) -> None:
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        with self._lock:
            for listener in self.listeners:
                listener({"time": time, **self._source, "event": event, **fields})

    def warn(self, message: str) -> None:
        """Report something that needs attention, but does not put a part at fault."""
        self.emit("warning", message=message)

    def fault(self, part: str, message: str) -> None:
        """Report a fault, once however long it lasts."""
        with self._lock:
            if part not in self._faults:
                self._faults = self._faults | {part: message}
                self.emit("fault", part=part, message=message)

    def recovered(self, part: str) -> None:
        """Report the end of a part's fault, if it had one."""
        if part not in self._faults:
            return  # the usual case, in which a bus thread should not wait for a slow listener
        with self._lock:
            if part in self._faults:
                self._faults = {key: text for key, text in self._faults.items() if key != part}
                self.emit("recovered", part=part)

    @property
    def faults(self) -> dict[str, str]:
        """The message of each part at fault. The dict is never modified, so it needs no lock."""
        return self._faults
