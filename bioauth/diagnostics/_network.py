"""Inference for the shipped classifiers: a committee of networks with one hidden layer."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import softmax

from bioauth._dsp import Floats
from bioauth.models import shipped_arrays

_LIMIT = 4  # deviations; a recorder unlike any in training must not push one feature off the scale


@dataclass(frozen=True, eq=False)
class Committee:
    """Weights and biases have one member along their first axis."""

    mean: Floats
    deviation: Floats
    hidden_weights: Floats
    hidden_biases: Floats
    output_weights: Floats
    output_biases: Floats

    def probabilities(self, features: Floats) -> Floats:
        inputs = standardised(features, self.mean, self.deviation)
        hidden = np.maximum(inputs @ self.hidden_weights + self.hidden_biases[:, None], 0)
        scores = hidden @ self.output_weights + self.output_biases[:, None]
        return np.asarray(softmax(scores, axis=2).mean(axis=0))


def standardised(features: Floats, mean: Floats, deviation: Floats) -> Floats:
    return np.clip((features - mean) / deviation, -_LIMIT, _LIMIT)


@cache
def shipped_committee(name: str) -> Committee:
    return Committee(**shipped_arrays(name))
