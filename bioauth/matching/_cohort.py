"""Adaptive cohort normalisation: a match counts by how far it beats the nearest strangers.

A common-looking heart is close to many, and must be closer still to its own template. Unlike
AS-norm, this does not divide by the strangers' spread, and takes off only a part of their level:
both overrate pairs from a sensor that the cohort lacks.
"""

import numpy as np

from bioauth._modality import Floats, Vectors

_NEAREST = 20
_SHARE = 0.65
_GAIN = 10  # brings a cosine near to the size of a deviate


def normalised(probes: Vectors, enrolled: Vectors, cohort: Vectors) -> Floats:
    """A row for each probe and a column for each enrolled vector."""
    count = min(_NEAREST, len(cohort))
    cosines = np.concatenate((probes, enrolled)) @ cohort.T
    cosines.partition(-count, axis=1)
    crowding = cosines[:, -count:].sum(axis=1, dtype=np.float64) * (_SHARE / 2 / count)
    split = len(probes)
    return np.asarray(_GAIN * (probes @ enrolled.T - crowding[:split, None] - crowding[split:]))
