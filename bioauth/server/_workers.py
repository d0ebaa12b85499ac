"""Several processes on one socket. They are forked, so the key is unlocked and models load once."""

import logging
import multiprocessing
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from bioauth.errors import InputError

_log = logging.getLogger("bioauth.server")

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_RESTART_SECONDS = 1.0  # so that a worker that cannot start does not spin


class Workers:
    """Keeps `count` workers running. They share their counters in `folder`."""

    def __init__(self, count: int, folder: Path) -> None:
        self.folder = folder
        self.pids = multiprocessing.RawArray("q", count)
        self._stopping = False

    def run(
        self, work: Callable[[], None], on_start: Callable[[], None], on_stop: Callable[[], None]
    ) -> None:
        """Until SIGTERM or SIGINT, which is passed on. `work` must unblock those signals."""
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: setattr(self, "_stopping", True))
        processes = [self._start(slot, work) for slot in range(len(self.pids))]
        try:
            on_start()
            while not self._stopping:
                wait([process.sentinel for process in processes], timeout=0.1)
                for slot, process in enumerate(processes):
                    if process.exitcode is not None and not self._stopping:
                        _log.error("A worker ended with %s: starting another.", process.exitcode)
                        time.sleep(_RESTART_SECONDS)
                        processes[slot] = self._start(slot, work)
        finally:
            on_stop()
            for process in processes:
                process.terminate()
            for process in processes:
                process.join()

    def _start(self, slot: int, work: Callable[[], None]) -> BaseProcess:
        def settled() -> None:
            _keep_to_own_core(slot, len(self.pids))
            work()

        process = multiprocessing.get_context("fork").Process(target=settled)
        # Held back until the worker has handlers of its own, or it could miss one.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        self.pids[slot] = process.pid
        return process


def _keep_to_own_core(slot: int, count: int) -> None:
    """Where there is a worker for each core. Its threads then hand over without waking another."""
    if sys.platform == "linux" and len(cores := sorted(os.sched_getaffinity(0))) == count:
        with suppress(OSError):  # a sandbox may forbid it
            os.sched_setaffinity(0, {cores[slot]})


@contextmanager
def workers(count: int) -> Iterator[Workers]:
    """Enter it before `prometheus_client` is imported, which chooses then where it counts."""
    if not hasattr(os, "fork"):
        raise InputError("This system cannot fork workers: run several servers instead.")
    import fcntl

    with tempfile.TemporaryDirectory(prefix="bioauth-") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        handle = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX)  # or systemd-tmpfiles would clear it out as old
            yield Workers(count, Path(folder))
        finally:
            os.close(handle)
