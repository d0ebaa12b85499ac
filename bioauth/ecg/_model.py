"""The shipped comparison of mean beats: see models/ecg.md."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from bioauth._dsp import Vectors, unit
from bioauth.ecg import _features
from bioauth.ecg._network import Network
from bioauth.matching import LeadFeatures, Scale
from bioauth.models import shipped_arrays

_SURE_POLARITY = 2.0  # log odds from which only one polarity is embedded


class EcgModel:
    """A network and a wavelet metric in one embedding, refined by phase-space distance."""

    def __init__(self, weights: Mapping[str, Vectors]) -> None:
        self.id = str(weights["id"])
        self.crowding_share = float(weights["crowding_share"])
        self._crowding = [weights[f"crowding{part}"].astype(np.float32) for part in range(4)]
        self.site_scale = Scale(weights["site_scale"].astype(np.float64))
        self.scale = Scale(weights["scale"].astype(np.float64))
        self.cosine_warp = float(weights["cosine_warp"])
        self.separation = float(weights["separation"])
        self._network, self._polarity = Network(weights), weights["polarity"]
        self._mean, self._projection = weights["wavelet_mean"], weights["wavelet_projection"]
        self._network_gain, self._wavelet_gain = np.sqrt(weights["shares"]).tolist()
        self._portrait_weight = float(weights["portrait_weight"])

    def embed(self, leads: Sequence[LeadFeatures]) -> Vectors:
        return self.embed_either_way(_features.standard(*_features.stacked(leads)))

    def embed_either_way(self, beats: Vectors) -> Vectors:
        """Of standard beats, which it turns upright in place."""
        odds = _features.polarity_features(beats) @ self._polarity  # log, of the right way up
        for row, own in enumerate(odds.tolist()):
            if own < 0:
                beats[row] *= -1
        vectors = self.embed_beats(beats)
        # Another day may turn a doubtful beat the other way, so it is embedded as both.
        if min(map(abs, odds.tolist())) < _SURE_POLARITY:
            doubt = 0.5 - np.abs(odds) / (2 * _SURE_POLARITY)
            rows = doubt > 0
            vectors[rows] += doubt[rows, None] * (self.embed_beats(-beats[rows]) - vectors[rows])
            vectors = unit(vectors)
        return vectors

    def crowding(self, vectors: Vectors) -> Vectors:
        """A small network's estimate of what a cohort from the same sensor and lead would give."""
        first, bias, last, offset = self._crowding
        return np.asarray(np.minimum(np.maximum(vectors @ first + bias, 0) @ last + offset, 1))

    def refine(self, probes: Sequence[LeadFeatures], enrolled: Sequence[LeadFeatures]) -> Vectors:
        shapes = np.array([lead.shape for lead in (*probes, *enrolled)], np.float32)
        return -self._portrait_weight * _features.portrait_distances(shapes, len(probes))

    def embed_beats(self, beats: Vectors) -> Vectors:
        """Of standard beats that are the right way up."""
        linear = (_features.wavelet_features(beats) - self._mean) @ self._projection
        learned = unit(self._network(beats)) * self._network_gain
        return np.concatenate((learned, unit(linear) * self._wavelet_gain), axis=1)


@cache
def shipped_model() -> EcgModel:
    return EcgModel(shipped_arrays("ecg"))
