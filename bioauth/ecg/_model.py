"""The shipped comparison of mean beats: see models/ecg.md."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from bioauth._dsp import Vectors
from bioauth.ecg import _features
from bioauth.ecg._crowding import Estimator, crowding_input
from bioauth.ecg._embedder import Embedder
from bioauth.matching import Embeddings, LeadFeatures, Scale
from bioauth.models import shipped_arrays


class EcgModel:
    """The cosine of two embeddings, less their crowding, refined by phase-space distance."""

    def __init__(self, weights: Mapping[str, Vectors]) -> None:
        self.id = str(weights["id"])
        self.crowding_share = float(weights["crowding_share"])
        self.site_scale = Scale(weights["site_scale"].astype(np.float64))
        self.scale = Scale(weights["scale"].astype(np.float64))
        self.cosine_warp = float(weights["cosine_warp"])
        self.separation = float(weights["separation"])
        self._embedder = Embedder(weights)
        self._crowding = Estimator(weights, "crowding")
        self._narrowness = Estimator(weights, "narrowness")
        self._portrait_weight = float(weights["portrait_weight"])

    def embed(self, leads: Sequence[LeadFeatures]) -> Embeddings:
        beats = _features.standard(*_features.stacked(leads))
        vectors = self._embedder.either_way(beats)
        inputs = crowding_input(beats, vectors)
        crowding = np.expm1(-self._crowding(inputs)) / -self.cosine_warp
        return Embeddings(vectors, np.asarray(crowding, np.float32), self._narrowness(inputs))

    def refine(self, probes: Sequence[LeadFeatures], enrolled: Sequence[LeadFeatures]) -> Vectors:
        shapes = np.array([lead.shape for lead in (*probes, *enrolled)], np.float32)
        return -self._portrait_weight * _features.portrait_distances(shapes, len(probes))


@cache
def shipped_model() -> EcgModel:
    return EcgModel(shipped_arrays("ecg"))
