"""How nearly a rhythm repeats itself, so many beats later."""

import numpy as np

from bioauth._dsp import Floats, kernel, ranked


def least_change(intervals: Floats, lags: int) -> float:
    """The median difference between intervals so far apart, at the lag where it is least."""
    return float(min(_spreads(intervals, lags, 0.5, False).tolist()))


def jitters(times: Floats, lags: int) -> list[float]:
    """How much the time that 1, 2, ... `lags` beats take varies: its upper quartile."""
    return list(_spreads(times, lags, 0.75, True).tolist())


@kernel
def _spreads(values: Floats, lags: int, share: float, about_median: bool) -> Floats:
    """At each lag, how far `share` of the differences lie from 0, or from their median."""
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
