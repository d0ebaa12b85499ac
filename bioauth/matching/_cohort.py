"""Adaptive cohort normalisation: a match counts by how far it beats the nearest strangers.

A common-looking heart is close to many, and must be closer still to its own template. Unlike
AS-norm, this does not divide by the strangers' spread, and takes off only a part of their level:
both overrate pairs from a sensor that the cohort lacks.
"""

import math

import numpy as np

from bioauth._jit import kernel
from bioauth._modality import Floats, Vectors

_NEAREST = 20
_SHARE = 0.65
_GAIN = 10  # brings a cosine near to the size of a deviate


def normalised(probes: Vectors, enrolled: Vectors, cohort: Vectors, bend: float = 0.0) -> Floats:
    """A row for each probe and a column for each enrolled vector. `bend` is `Model.bend`."""
    # numba would compile again for an array that is read-only, as a stored cohort is.
    return _normalised(probes, enrolled, cohort if cohort.flags.carray else cohort.copy(), bend)


@kernel
def _normalised(probes: Vectors, enrolled: Vectors, cohort: Vectors, bend: float) -> Floats:
    of_probes, of_enrolled = _crowding(probes, cohort, bend), _crowding(enrolled, cohort, bend)
    result = np.empty((len(probes), len(enrolled)))
    for row in range(len(probes)):
        for column in range(len(enrolled)):
            crowding = (of_probes[row] + of_enrolled[column]) / 2
            closeness = _bent(float(_dot(probes, row, enrolled, column)), bend)
            result[row, column] = _GAIN * (closeness - _SHARE * crowding)
    return result


@kernel
def _crowding(vectors: Vectors, cohort: Vectors, bend: float) -> Floats:
    """Each vector's mean cosine with its nearest strangers."""
    means, highest = np.zeros(len(vectors)), np.empty(min(_NEAREST, len(cohort)), np.float32)
    for row in range(len(vectors)):
        highest[:] = -np.inf  # kept ascending
        for stranger in range(len(cohort)):
            cosine = _dot(vectors, row, cohort, stranger)
            if cosine > highest[0]:
                for slot in range(len(highest) - 1):
                    highest[slot] = max(highest[slot], min(cosine, highest[slot + 1]))
                highest[-1] = max(highest[-1], cosine)
        for cosine in highest:
            means[row] += cosine / len(highest)
        means[row] = _bent(means[row], bend)
    return means


@kernel
def _bent(cosine: float, bend: float) -> float:
    return -math.log1p(-bend * cosine) / bend if bend else cosine


@kernel
def _dot(ours: Vectors, row: int, theirs: Vectors, other: int) -> np.float32:
    total = np.float32(0)
    for at in range(ours.shape[1]):
        total += ours[row, at] * theirs[other, at]
    return total
