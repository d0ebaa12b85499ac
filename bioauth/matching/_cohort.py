"""Adaptive cohort normalisation: a match counts by how far it beats the nearest strangers.

A common-looking heart is close to many, and must be closer still to its own template. Unlike
AS-norm, this does not divide by the strangers' spread, and takes off only a part of their level:
both overrate pairs from a sensor that the cohort lacks.
"""

import numpy as np

from bioauth._jit import kernel
from bioauth._modality import Floats, Vectors

_NEAREST = 20
_SHARE = 0.65
_GAIN = 10  # brings a cosine near to the size of a deviate
_FEW = 4  # vectors, for which BLAS would take longer to rearrange the cohort than to multiply


def normalised(probes: Vectors, enrolled: Vectors, cohort: Vectors) -> Floats:
    """A row for each probe and a column for each enrolled vector."""
    vectors, split = np.concatenate((probes, enrolled)), len(probes)
    few = len(vectors) <= _FEW
    cosines = np.array([cohort @ vector for vector in vectors]) if few else vectors @ cohort.T
    crowding = _means_of_highest(cosines, min(_NEAREST, len(cohort))) * (_SHARE / 2)
    return np.asarray(_GAIN * (probes @ enrolled.T - crowding[:split, None] - crowding[split:]))


@kernel
def _means_of_highest(rows: Vectors, count: int) -> Floats:
    means, highest = np.zeros(len(rows)), np.empty(count, rows.dtype)
    for row in range(len(rows)):
        highest[:] = -np.inf  # kept ascending
        for value in rows[row]:
            if value > highest[0]:
                for slot in range(count - 1):
                    highest[slot] = max(highest[slot], min(value, highest[slot + 1]))
                highest[-1] = max(highest[-1], value)
        for value in highest:
            means[row] += value / count
    return means
