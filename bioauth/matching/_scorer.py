"""Compares one lead of many probes with one lead of many references, by the shipped model alone."""

from collections.abc import Sequence

import numpy as np

from bioauth._dsp import Floats, Vectors
from bioauth.matching._cohort import normalised
from bioauth.matching._modality import Model
from bioauth.matching._template import Summary

# A probe that seems to come from a plainer sensor than its reference cannot lower the bar by that.
_MOST_ROOM = 1.3  # times the room between the reference's crowding and 1


class Comparison:
    """Each result has a row for each probe and a column for each reference."""

    def __init__(
        self, model: Model, probes: Sequence[Summary], enrolled: Sequence[Summary]
    ) -> None:
        self.model, self.probes, self.enrolled = model, probes, enrolled
        self.vectors: Vectors = np.array([each.vector for each in (*probes, *enrolled)])
        self.crowding = np.array([each.crowding for each in (*probes, *enrolled)])
        self.refinement = model.refine([s.features for s in probes], [s.features for s in enrolled])

    def similarities(self) -> Floats:
        model, split = self.model, len(self.probes)
        cosines = self.vectors[:split] @ self.vectors[split:].T
        enrolled = self.crowding[split:]
        sides = np.maximum(self.crowding[:split, None], 1 - _MOST_ROOM * (1 - enrolled)), enrolled
        return (
            normalised(cosines, *sides, model.crowding_share, model.cosine_warp) + self.refinement
        )

    def z_scores(self) -> Floats:
        return self.model.scale.z_scores(self.similarities())
