"""Averages the entries of one lead."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bioauth._dsp import Vectors
from bioauth.matching import LeadFeatures, TemplateEntry
from bioauth.scoring import parameters as p


class Centroid(NamedTuple):
    """The mean of some entries. Each visit counts alike, however many recordings it has."""

    features: LeadFeatures  # of the entry with the most weight
    vector: Vectors
    cohort_similarity: float
    bandwidth_loss: float
    amplitude: float  # natural log; NaN if unknown
    tag: int  # see `TemplateEntry.tag`

    @classmethod
    def of(cls, entries: Sequence[TemplateEntry]) -> "Centroid":
        first = entries[0]
        if len(entries) == 1:
            estimates = first.cohort_similarity, first.bandwidth_loss, first.amplitude
            return cls(first.features, first.vector, *estimates, first.tag)
        visits = [entry.session for entry in entries]
        weights = [e.features.quality / visits.count(e.session) + 1e-6 for e in entries]
        shares = np.array(weights, np.float32) / sum(weights)
        mean = shares @ np.array([entry.vector for entry in entries])
        length = math.sqrt(mean @ mean) + 1e-12
        similarity = float(shares @ [entry.cohort_similarity for entry in entries])
        return cls(
            entries[weights.index(max(weights))].features,
            mean / length,
            min(similarity / length**p.CENTROID_LENGTH_POWER, 1.0),
            sum(entry.bandwidth_loss for entry in entries) / len(entries),
            _mean_amplitude(entries, weights),
            first.tag,
        )


def _mean_amplitude(entries: Sequence[TemplateEntry], weights: Sequence[float]) -> float:
    """Average the amplitudes that are in the same unit as the first one that is known."""
    first, total, total_weight = math.nan, 0.0, 0.0
    for entry, weight in zip(entries, weights, strict=True):
        amplitude = entry.amplitude
        first = first if math.isfinite(first) else amplitude
        if abs(amplitude - first) < p.OTHER_GAIN:
            total, total_weight = total + weight * amplitude, total_weight + weight
    return total / total_weight if total_weight else math.nan
