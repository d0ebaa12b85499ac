"""The timer of the benchmarks."""

import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray


def timings(work: Callable[[], object], repeats: int) -> NDArray[np.float64]:
    """Seconds that each of `repeats` calls took, after one that warms the caches."""
    work()
    seconds = np.empty(repeats)
    for run in range(repeats):
        start = time.perf_counter()
        work()
        seconds[run] = time.perf_counter() - start
    return seconds
