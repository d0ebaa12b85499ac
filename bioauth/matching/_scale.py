"""Turns a similarity into the false-match rate that it stands for.

Between the two lies the *deviate*: the standard normal value that impostors exceed as rarely.
Deviates of different leads and modalities can be added; scores cannot.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bioauth._jit import kernel
from bioauth._modality import Floats

# The deviates at which a `Scale` keeps its similarities. Stored scales depend on them.
KNOTS = np.concatenate((np.arange(-3, 6, 0.25), np.arange(6, 12, 1.0), np.arange(12, 37, 4.0)))

_ENOUGH_BEYOND = 20  # impostor trials above a quantile before it is taken from the data

_GRID = np.arange(-12, 37, 0.05)
_LOG_SCORES = np.log(
    [
        -math.log1p(-math.erfc(-deviate / math.sqrt(2)) / 2)
        if deviate < 0
        else -math.log(math.erfc(deviate / math.sqrt(2)) / 2)
        for deviate in _GRID.tolist()
    ]
) - math.log(math.log(10))


def extended(values: ArrayLike, known: Floats, mapped: Floats) -> Floats:
    """`np.interp` that continues along the end segments, so that order is kept for ever."""
    given = np.asarray(values, dtype=np.float64)
    # Copies, since numba would compile again for each array that is read-only or unaligned.
    return _interpolated(given.flatten(), known.copy(), mapped.copy()).reshape(given.shape)


@kernel
def _interpolated(values: Floats, known: Floats, mapped: Floats) -> Floats:
    """In place."""
    for index, value in enumerate(values):
        low, high = 0, len(known) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if known[middle] <= value else (low, middle)
        slope = (mapped[high] - mapped[low]) / (known[high] - known[low])
        values[index] = mapped[low] + (value - known[low]) * slope
    return values


def score_of(deviates: ArrayLike) -> Floats:
    """−log10 of the false-match rate."""
    return np.exp(extended(deviates, _GRID, _LOG_SCORES))


def deviate_of(scores: ArrayLike) -> Floats:
    return extended(np.log(scores), _LOG_SCORES, _GRID)


KNOT_SCORES = np.exp(np.interp(KNOTS, _GRID, _LOG_SCORES))  # no kernel may load on import
KNOT_RATES = 10**-KNOT_SCORES


def identify_threshold(fpir: float, enrolled: int) -> float:
    """The score that a stranger's best of `enrolled` comparisons reaches at rate `fpir` at most."""
    return -math.log10(fpir / max(enrolled, 1))


@dataclass(frozen=True, eq=False)
class Scale:
    """The similarity that impostors reach at each of `KNOTS`, strictly ascending."""

    similarities: Floats

    @classmethod
    def fit(cls, impostors: ArrayLike) -> "Scale":
        """Quantiles as far as the trials carry, then an exponential tail.

        That tail is heavier than a normal one, so it errs on the safe side.
        """
        trials = np.asarray(impostors, dtype=np.float64).ravel()
        trials = trials[np.isfinite(trials)]
        similarities = np.quantile(trials, 1 - KNOT_RATES)
        last = int(np.flatnonzero(min(0.1, _ENOUGH_BEYOND / len(trials)) <= KNOT_RATES)[-1])
        first = last - 4
        slope = (similarities[last] - similarities[first]) / (
            KNOT_SCORES[last] - KNOT_SCORES[first]
        )
        similarities[last:] = similarities[last] + slope * (KNOT_SCORES[last:] - KNOT_SCORES[last])
        return cls.ascending(similarities)

    @classmethod
    def ascending(cls, similarities: Floats) -> "Scale":
        """Raise whatever would break the order of scores."""
        climb = 1e-3 * np.arange(len(KNOTS))
        return cls(np.maximum.accumulate(similarities - climb) + climb)

    def stricter(self, margin: float) -> "Scale":
        """Moved to the safe side: each similarity gives a deviate lower by `margin`."""
        return self.ascending(np.interp(KNOTS + margin, KNOTS, self.similarities))

    def deviates(self, similarities: ArrayLike) -> Floats:
        return extended(similarities, self.similarities, KNOTS)
