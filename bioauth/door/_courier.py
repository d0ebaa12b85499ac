"""Takes confirmations and the journal to the store or server, so that nobody waits for them."""

import queue
import time
from contextlib import suppress

from bioauth.door._backends import Backend
from bioauth.door._device import Device
from bioauth.door._events import Events
from bioauth.door._journal import Journal
from bioauth.errors import BioauthError

_RETRY_SECONDS = 2.0
_GRACE_SECONDS = 60.0  # a delivery that fails for less time is left to the health check to report


class Courier(Device):
    """The thread that delivers the journal's events.

    Its faults are reported under the name "journal", and never shut the door.
    """

    def __init__(self, backend: Backend, journal: Journal, events: Events) -> None:
        super().__init__("journal", events)
        self._backend, self._journal = backend, journal
        self._confirmations: queue.SimpleQueue[tuple[str, str]] = queue.SimpleQueue()
        self._healthy_at = time.monotonic()
        self._retry_at = 0.0

    def confirm(self, attempt_id: str, visit: str) -> None:
        """Confirm an attempt soon. It is tried once, since the id expires within minutes."""
        self._confirmations.put((attempt_id, visit))

    def is_stuck(self) -> bool:
        return False  # it may wait minutes for the network, and a restart would not help

    def _serve(self) -> None:
        self._report(None)
        while self._running(0.1):
            self._send_confirmations()
            if time.monotonic() >= self._retry_at:
                self._deliver()
        self._send_confirmations()
        self._deliver()

    def _send_confirmations(self) -> None:
        with suppress(queue.Empty):
            while True:
                try:
                    self._backend.confirm(*self._confirmations.get_nowait())
                except BioauthError as error:
                    self._events.fault(self._backend.part, str(error))

    def _deliver(self) -> None:
        try:
            while self._backend.part not in self._events.faults:
                if not self._journal.deliver(self._backend.report):
                    break
                self._send_confirmations()
        except BioauthError as error:
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            if time.monotonic() - self._healthy_at > _GRACE_SECONDS:
                self._report(f"The audit log does not take the door's events: {error}")
        else:
            self._healthy_at = time.monotonic()
            self._report(None)

    def _report(self, problem: str | None) -> None:
        if problem := problem or self._journal.problem:
            self._failed(problem)
        else:
            self._working()
