"""Joins the deviates of several leads and modalities into one."""

from collections.abc import Sequence

import numpy as np

from bioauth._modality import Floats
from bioauth.matching._template import Summary

# The correlations assumed between one impostor's deviates. Too high is the safe side.
_BETWEEN_LEADS = 0.3
_BETWEEN_MODALITIES = 0.1


def fused(deviates: Floats, probed: Sequence[Summary], separations: Sequence[float]) -> Floats:
    """Stouffer's sum over the rows of `deviates`, one for each of the `probed` leads.

    Leads that look alike count as one, so that sending a lead twice gains nothing.
    """
    if len(probed) == 1:
        return np.asarray(deviates[0])
    weights = np.array([s.trace.quality for s in probed]) * np.square(separations)
    correlations = np.array([[_correlation(a, b) for a in probed] for b in probed])
    return np.asarray(weights @ deviates / np.sqrt(weights @ correlations @ weights))


def _correlation(first: Summary, second: Summary) -> float:
    if first is second:
        return 1.0
    if first.views[0].modality != second.views[0].modality:
        return _BETWEEN_MODALITIES
    alike = min(1.0, max(0.0, float(first.vector @ second.vector)))
    return _BETWEEN_LEADS + (1 - _BETWEEN_LEADS) * alike
