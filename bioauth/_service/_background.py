"""Runs slow upkeep on a thread of its own, so that nobody at a door waits for it."""

import logging
import os
import threading
from collections.abc import Callable

_log = logging.getLogger("bioauth")


class Background:
    """Runs one job at a time. A new job replaces a waiting one, so jobs must be interchangeable.

    The thread exists only while there is work. It is safe among threads and across a fork.
    """

    _thread: threading.Thread | None
    _waiting: Callable[[], object] | None

    def __init__(self) -> None:
        self._reset()

    def submit(self, job: Callable[[], object]) -> None:
        with self._own_lock():
            self._waiting = job
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="bioauth-upkeep")
                self._thread.start()

    def wait(self) -> None:
        """Return when the jobs that were submitted so far have ended."""
        with self._own_lock():
            thread = self._thread
        if thread is not None and thread is not threading.current_thread():
            thread.join()

    def _run(self) -> None:
        while True:
            with self._lock:
                job, self._waiting = self._waiting, None
                if job is None:
                    self._thread = None
                    return
            try:
                job()
            except Exception:
                _log.exception("Background upkeep of the store failed.")

    def _own_lock(self) -> threading.Lock:
        if self._process != os.getpid():  # a forked child inherits neither thread nor job
            self._reset()
        return self._lock

    def _reset(self) -> None:
        self._process: int = os.getpid()
        self._lock: threading.Lock = threading.Lock()
        self._thread = self._waiting = None
