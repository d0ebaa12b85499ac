"""The inner loops that kernels share. numba's own versions would take seconds to compile."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp._arrays import Floats
from bioauth._dsp._kernel import same_as, subkernel


@subkernel
@same_as(lambda one, other: one @ other)
def dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for at in range(len(one)):
        total += one[at] * other[at]
    return total


@subkernel
@same_as(lambda signal, taps, result: np.copyto(result, np.correlate(signal, taps)))
def correlate(signal: NDArray[Any], taps: NDArray[Any], result: NDArray[Any]) -> None:
    """Fill `result` with the dot product of `taps` and `signal` at each offset where they fit."""
    for at in range(len(result)):
        total = taps.dtype.type(0)
        for tap in range(len(taps)):
            total += taps[tap] * signal[np.uint64(at + tap)]
        result[at] = total


@subkernel
@same_as(lambda values, rank: np.sort(values)[rank])
def ranked(values: Floats, rank: int) -> float:
    """Return `sorted(values)[rank]` for a few values, without sorting them."""
    too_low, found = -math.inf, math.inf
    for candidate in range(len(values)):
        if too_low < values[candidate] < found:
            reached = 0
            for other in range(len(values)):
                reached += values[other] <= values[candidate]
            if reached > rank:
                found = values[candidate]
            else:
                too_low = values[candidate]
    return found


@subkernel
def median_of(values: Floats) -> float:
    """Return the median of a few values."""
    lower = ranked(values, (len(values) - 1) // 2)
    return lower if len(values) % 2 else (lower + ranked(values, len(values) // 2)) / 2


@subkernel
@same_as(lambda rows: rows.sort(axis=0))
def sort_columns(rows: Floats) -> None:
    """Sort each column of a few rows in place. It is a sorting network, so it vectorises."""
    for last in range(1, len(rows)):
        for earlier in range(last):
            for at in range(rows.shape[1]):
                one, other = rows[earlier, at], rows[last, at]
                rows[earlier, at], rows[last, at] = (one, other) if one < other else (other, one)
