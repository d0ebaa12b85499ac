"""Reads and measures many recordings on all cores."""

import os
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice

from bioauth._service.frontends import measure
from bioauth.errors import BioauthError, InputError
from bioauth.io import Entry
from bioauth.matching import ProcessedRecording

_AHEAD = 8  # recordings for each worker, which keeps them busy while the caller writes a batch


def measure_entries(
    entries: Iterable[Entry], max_heart_rate: float, workers: int | None = None
) -> Generator[ProcessedRecording | BioauthError, None, None]:
    """Yield for each entry, in order, its processed recording or the reason why there is none.

    It uses threads, because the compiled code releases the GIL, and because new processes would
    run the caller's script again unless it guards `__main__`.
    """
    if workers is None:
        workers = _cores()
    if isinstance(workers, bool) or not isinstance(workers, int) or workers < 1:
        raise InputError(f"workers must be 1 or more, or None for all cores; got {workers!r}.")
    pool = ThreadPoolExecutor(workers, thread_name_prefix="bioauth-measure")
    started = (pool.submit(_measure, entry, max_heart_rate) for entry in entries)
    try:
        pending: deque[Future[ProcessedRecording | BioauthError]] = deque(
            islice(started, _AHEAD * workers)
        )
        while pending:
            pending.extend(islice(started, 1))
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _measure(entry: Entry, max_heart_rate: float) -> ProcessedRecording | BioauthError:
    try:
        return measure(entry.read(), max_heart_rate)
    except BioauthError as error:
        # Its traceback would keep the samples in memory for as long as the refusal is kept.
        error.__cause__ = error.__context__ = None
        return error.with_traceback(None)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
