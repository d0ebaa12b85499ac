"""Measures how closely a rhythm repeats itself after a given number of beats."""

import numpy as np

from bioauth._dsp import Floats, light_kernel, ranked


def min_change(intervals: Floats, lags: int) -> float:
    """Find the least median difference between intervals that are 1, 2, ... `lags` apart."""
    return float(min(_spreads(intervals, lags, 0.5, False).tolist()))


def jitters(times: Floats, lags: int) -> list[float]:
    """Measure how much the duration of 1, 2, ... `lags` beats varies, as an upper quartile."""
    return list(_spreads(times, lags, 0.75, True).tolist())


@light_kernel
def _spreads(values: Floats, lags: int, share: float, about_median: bool) -> Floats:
    """At each lag, take a quantile of how far the differences lie from 0, or their median."""
    spreads = np.empty(lags)
    for lag in range(1, lags + 1):
        differences = np.empty(len(values) - lag)
        for at in range(len(differences)):
            differences[at] = values[at + lag] - values[at]
        usual = ranked(differences, len(differences) // 2) if about_median else 0.0
        for at in range(len(differences)):
            differences[at] = abs(differences[at] - usual)
        spreads[lag - 1] = ranked(differences, int(share * len(differences)))
    return spreads
