"""Adaptive cohort normalisation: a match counts by how far it beats the nearest strangers.

A common-looking heart is close to many, and must be closer still to its own template. Unlike
AS-norm, this does not divide by the strangers' spread, and takes off only a part of their level:
both overrate pairs from a sensor that the cohort lacks.
"""

import numpy as np

from bioauth._dsp import Floats, Vectors

_NEAREST_STRANGERS = 20
_CROWDING_SHARE = 0.65
_GAIN = 10  # brings a cosine near to the size of a z-score


def normalised(
    probes: Vectors, enrolled: Vectors, cohort: Vectors, cosine_warp: float = 0.0
) -> Floats:
    """A row for each probe and a column for each enrolled vector."""
    levels = _warped(_crowding(np.concatenate((probes, enrolled)), cohort), cosine_warp)
    crowding = (levels[: len(probes), None] + levels[len(probes) :]) / 2
    return _GAIN * (_warped(probes @ enrolled.T, cosine_warp) - _CROWDING_SHARE * crowding)


def _crowding(vectors: Vectors, cohort: Vectors) -> Vectors:
    """Each vector's mean cosine with its nearest strangers."""
    count = min(_NEAREST_STRANGERS, len(cohort))
    return np.asarray(np.partition(vectors @ cohort.T, -count)[:, -count:].sum(axis=1) / count)


def _warped(cosines: Vectors, warp: float) -> Floats:
    exact = cosines.astype(np.float64)
    return np.log1p(-warp * exact) / -warp if warp else exact
