"""From standard beats to unit vectors: a network and a wavelet metric, side by side."""

from collections.abc import Mapping

import numpy as np

from bioauth._dsp import Vectors, unit
from bioauth.ecg import _features
from bioauth.ecg._network import Network

_SURE_POLARITY = 2.0  # log odds from which only one polarity is embedded


class Embedder:
    def __init__(self, weights: Mapping[str, Vectors]) -> None:
        self._network, self._polarity = Network(weights), weights["polarity"]
        self._mean, self._projection = weights["wavelet_mean"], weights["wavelet_projection"]
        self._network_gain, self._wavelet_gain = np.sqrt(weights["shares"]).tolist()

    def either_way(self, beats: Vectors) -> Vectors:
        """Of standard beats, which it turns upright in place."""
        odds = _features.polarity_features(beats) @ self._polarity  # log, of the right way up
        for row, own in enumerate(odds.tolist()):
            if own < 0:
                beats[row] *= -1
        vectors = self.upright(beats)
        # Another day may turn a doubtful beat the other way, so it is embedded as both.
        if min(map(abs, odds.tolist())) < _SURE_POLARITY:
            doubt = 0.5 - np.abs(odds) / (2 * _SURE_POLARITY)
            rows = doubt > 0
            vectors[rows] += doubt[rows, None] * (self.upright(-beats[rows]) - vectors[rows])
            vectors = unit(vectors)
        return vectors

    def upright(self, beats: Vectors) -> Vectors:
        """Of standard beats that are the right way up."""
        linear = (_features.wavelet_features(beats) - self._mean) @ self._projection
        learned = unit(self._network(beats)) * self._network_gain
        return np.concatenate((learned, unit(linear) * self._wavelet_gain), axis=1)
