"""Runs several processes on one socket. They are forked, so the key and models load only once."""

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
_RESTART_SECONDS = 1.0  # A worker that cannot start must not be restarted in a tight loop.


class Workers:
    """Keeps `count` workers running. They share their counters in `folder`."""

    def __init__(self, count: int, folder: Path) -> None:
        self.folder = folder
        self.pids = multiprocessing.RawArray("q", count)
        self._stopping = False

    def run(
        self, work: Callable[[], None], on_start: Callable[[], None], on_stop: Callable[[], None]
    ) -> None:
        """Run until SIGTERM or SIGINT, then stop the workers. `work` must unblock those signals."""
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
        def work_on_own_core() -> None:
            _keep_to_own_core(slot, len(self.pids))
            work()

        process = multiprocessing.get_context("fork").Process(target=work_on_own_core)
        # The signals are blocked until the worker has its own handlers, or it could miss one.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        self.pids[slot] = process.pid
        return process


def _keep_to_own_core(slot: int, count: int) -> None:
    """Pin the worker if each core has one. A switch of threads then wakes no other core."""
    if sys.platform == "linux" and len(cores := sorted(os.sched_getaffinity(0))) == count:
        with suppress(OSError):  # A sandbox may forbid it.
            os.sched_setaffinity(0, {cores[slot]})


@contextmanager
def workers(count: int) -> Iterator[Workers]:
    """Prepare the workers' shared folder.

    Enter this before importing `prometheus_client`, which chooses its folder at that moment.
    """
    if not hasattr(os, "fork"):
        raise InputError("This system cannot fork workers: run several servers instead.")
    import fcntl

    with tempfile.TemporaryDirectory(prefix="bioauth-") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        handle = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX)  # This stops systemd-tmpfiles from deleting it.
            yield Workers(count, Path(folder))
        finally:
            os.close(handle)
