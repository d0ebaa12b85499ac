"""Compares one lead of many probes with one lead of many templates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bioauth._modality import Floats, Model
from bioauth.matching._backend import Backend
from bioauth.matching._cohort import normalised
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
        refinement = self.model.refine([s.trace for s in probes], [s.trace for s in enrolled])
        split = len(probes)
        return normalised(vectors[:split], vectors[split:], cohort, self.model.bend) + refinement

    def deviates(self, probes: Sequence[Summary], enrolled: Sequence[Summary]) -> Floats:
        scale = self.backend.scale if self.backend else Scale(self.model.scale)
        return scale.deviates(self.similarities(probes, enrolled))
