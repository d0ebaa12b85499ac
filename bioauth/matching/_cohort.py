"""Cohort normalisation: a match counts by how far it beats the nearest strangers.

A common-looking heart is close to many, and must be closer still to its own template. Unlike
AS-norm, this does not divide by the strangers' spread, which overrates rare pairs.
"""

import numpy as np

from bioauth._dsp import Floats, Vectors

_SHARPNESS = 6.0  # of the von Mises-Fisher kernel by which nearer strangers count for more
_GAIN = 10  # brings a cosine near to the size of a z-score
_LEAST_ROOM = 0.002


def closeness(cosines: Vectors) -> Floats:
    """Each stranger's part in a kernel estimate of the density of people."""
    return np.exp((cosines * _SHARPNESS).astype(np.float64))


def crowding_of(density: Floats) -> Floats:
    """A mean of `closeness` as a cosine again: a soft maximum over the strangers."""
    return np.asarray(np.log(density + 1e-9) / _SHARPNESS)


def level_of(crowding: Floats | Vectors | float) -> Floats:
    """Behind a narrow filter all cosines are near 1, so what counts is the room that is left."""
    return np.asarray(-np.log(1 + _LEAST_ROOM - crowding))


def normalised(
    cosines: Vectors,
    of_probes: Floats | Vectors,
    of_enrolled: Floats | Vectors,
    share: float,
    warp: float,
) -> Floats:
    """`cosines` less a `share` of the crowding on both sides, which broadcast against them."""
    crowding = _warped(of_probes, warp) + _warped(of_enrolled, warp)
    return _GAIN * (_warped(cosines, warp) - share / 2 * crowding)


def _warped(cosines: Floats | Vectors, warp: float) -> Floats:
    exact = np.asarray(cosines, np.float64)
    return np.log1p(-warp * exact) / -warp if warp else exact
