"""Adaptive cohort normalisation: a match counts by how far it beats the nearest strangers.

A common-looking heart is close to many, and must be closer still to its own template.
"""

import numpy as np

from bioauth._modality import Floats, Vectors

_NEAREST_SHARE = 0.1
_NEAREST_LEAST = 30
_LEAST_SPREAD = 0.02


def normalised(probes: Vectors, enrolled: Vectors, cohort: Vectors) -> Floats:
    """A row for each probe and a column for each enrolled vector."""
    centres, spreads = _neighbourhoods(np.concatenate((probes, enrolled)), cohort)
    cosines, split = (probes @ enrolled.T).astype(np.float64), len(probes)
    from_probe = (cosines - centres[:split, None]) / spreads[:split, None]
    return np.asarray((from_probe + (cosines - centres[split:]) / spreads[split:]) / 2)


def _neighbourhoods(vectors: Vectors, cohort: Vectors) -> tuple[Floats, Floats]:
    count = min(len(cohort), max(_NEAREST_LEAST, int(_NEAREST_SHARE * len(cohort))))
    nearest = np.partition(vectors @ cohort.T, -count, axis=1)[:, -count:].astype(np.float64)
    return nearest.mean(axis=1), np.maximum(nearest.std(axis=1), _LEAST_SPREAD)
