"""Estimates, from one beat, how alike people would look on the sensor that gave it.

The embedding is trained to ignore the sensor, so the estimates also read the beat and its spectrum.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np

from bioauth._dsp import Vectors
from bioauth.ecg._features import TIMES

_LAYERS = 3
_FREQUENCIES = np.arange(1, 29)  # cycles in a standard beat: 1.3 to 36 Hz
_TAPERED = 0.15  # share of the beat at each end
_POWER_FLOOR = 0.05  # below which a band holds only noise


def crowding_input(beats: Vectors, vectors: Vectors) -> Vectors:
    """Of upright standard beats and their embeddings, with each part brought near to 1."""
    squares = np.square(beats @ _fourier_matrix())
    power = squares[:, ::2] + squares[:, 1::2] + _POWER_FLOOR
    return np.concatenate((8 * vectors, np.log(power) / 3, np.arcsinh(2 * beats)), axis=1)


class Estimator:
    """Dense layers from `crowding_input` to a level: −log(1 − cosine)."""

    def __init__(self, weights: Mapping[str, Vectors], name: str) -> None:
        self._layers = [
            (weights[f"{name}_kernel{n}"].astype(np.float32), weights[f"{name}_bias{n}"])
            for n in range(_LAYERS)
        ]

    def __call__(self, values: Vectors) -> Vectors:
        for layer, (kernel, bias) in enumerate(self._layers):
            values = (np.maximum(values, 0) if layer else values) @ kernel + bias
        return values[:, 0]


@cache
def _fourier_matrix() -> Vectors:
    """Takes off the mean, tapers the ends, and gives each frequency's two parts side by side."""
    places = np.linspace(0, 1, len(TIMES))
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(places, 1 - places) / _TAPERED, 1)) ** 2
    spectra = np.fft.rfft((np.eye(len(TIMES)) - 1 / len(TIMES)) * taper)[:, _FREQUENCIES]
    return np.ascontiguousarray(spectra, np.complex64).view(np.float32)
