"""Compares one lead of many probes with one lead of many templates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bioauth._dsp import Floats
from bioauth.matching._backend import Backend
from bioauth.matching._cohort import normalised
from bioauth.matching._modality import Model
from bioauth.matching._scale import Scale
from bioauth.matching._template import Summary


@dataclass(frozen=True, eq=False, repr=False)
class Scorer:
    """The shipped model alone, or under a site's back end."""

    model: Model
    backend: Backend | None = None

    def similarities(self, probes: Sequence[Summary], enrolled: Sequence[Summary]) -> Floats:
        both = [*probes, *enrolled]
        if self.backend is None:
            vectors, cohort = np.array([summary.vector for summary in both]), self.model.cohort
        else:
            vectors, cohort = self.backend.vectors(self.model, both), self.backend.cohort
        refinement = self.model.refine([s.features for s in probes], [s.features for s in enrolled])
        split = len(probes)
        return (
            normalised(vectors[:split], vectors[split:], cohort, self.model.cosine_warp)
            + refinement
        )

    def z_scores(self, probes: Sequence[Summary], enrolled: Sequence[Summary]) -> Floats:
        scale = self.backend.scale if self.backend else Scale(self.model.scale)
        return scale.z_scores(self.similarities(probes, enrolled))
