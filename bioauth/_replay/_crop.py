"""Knows a clean copy from its few beats, whichever of them the original had found clean.

A mark's signs are against its own recording's typical beat, which a crop does not share. But where
two remembered beats differ in a sign, that tells which was the higher, and a copy has the same.
"""

import numpy as np

from bioauth._dsp import Vectors, kernel
from bioauth._replay._marks import BANDS, HAS_SIGNS, IS_ENVELOPE, Marks, count_signs, interval

_PARTNERS = 2  # earlier clean beats with which each is compared
_TOLERANCE = 3  # ticks
_RIGHT, _WRONG, _LEAST = 0.32, 2.1, -3.0  # nats: for a sign; at least for a pair of beats
_APART = 2**16  # ticks put between two recordings


@kernel
def as_crop(probe: Marks, departures: Vectors, seen: Marks, on_time: float) -> float:
    """The evidence at the best offset, upright or inverted."""
    times = np.zeros(len(seen), np.int32)
    for at in range(1, len(seen)):
        times[at] = times[at - 1] + np.int32(interval(seen[at]) or _APART)
    totals = np.zeros((2, len(seen) + len(probe)))
    best = 0.0
    for beat in range(1, len(probe)):
        partners, span = _PARTNERS if probe[beat] & HAS_SIGNS else 0, 0
        for lag in range(1, beat + 1):
            if not partners:
                break
            span += int(interval(probe[beat - lag + 1]))
            if not probe[beat - lag] & HAS_SIGNS:
                continue
            partners -= 1
            higher = np.uint64(0)
            for band in range(BANDS):
                rose = departures[beat, band] > departures[beat - lag, band]
                higher |= np.uint64(rose) << np.uint64(band)
            for at in range(lag, len(seen)):
                if abs(times[at] - times[at - lag] - span) > _TOLERANCE:
                    continue
                if (probe[beat] ^ seen[at]) & IS_ENVELOPE:
                    continue
                told = seen[at] ^ seen[at - lag]
                wrong = count_signs(told & (seen[at] ^ higher))
                right, offset = count_signs(told) - wrong, at - beat + len(probe)
                for side in range(2):
                    signs, right, wrong = _RIGHT * right - _WRONG * wrong, wrong, right
                    totals[side, offset] += max(signs, _LEAST) + on_time / _PARTNERS
                    best = max(best, totals[side, offset])
    return best
