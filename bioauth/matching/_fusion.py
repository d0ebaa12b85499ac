"""Joins the z-scores of several leads and modalities into one."""

from collections.abc import Sequence

import numpy as np

from bioauth._dsp import Floats
from bioauth.matching._template import Summary

# The correlations assumed between one impostor's z-scores. Too high is the safe side.
_BETWEEN_LEADS = 0.3
_BETWEEN_MODALITIES = 0.1


def fused(z_scores: Floats, probed: Sequence[Summary], separations: Sequence[float]) -> Floats:
    """Stouffer's sum over the rows of `z_scores`, one for each of the `probed` leads.

    Leads that look alike count as one, so that sending a lead twice gains nothing.
    """
    if len(probed) == 1:
        return np.asarray(z_scores[0])
    weights = np.array([s.features.quality for s in probed]) * np.square(separations)
    correlations = np.array([[_correlation(a, b) for a in probed] for b in probed])
    return np.asarray(weights @ z_scores / np.sqrt(weights @ correlations @ weights))


def _correlation(first: Summary, second: Summary) -> float:
    if first is second:
        return 1.0
    if first.entries[0].modality != second.entries[0].modality:
        return _BETWEEN_MODALITIES
    alike = min(1.0, max(0.0, float(first.vector @ second.vector)))
    return _BETWEEN_LEADS + (1 - _BETWEEN_LEADS) * alike
