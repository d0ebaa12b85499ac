"""Runs the embedding network in numpy. `training/ecg_network.py` holds its PyTorch twin."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bioauth._modality import Vectors
from bioauth.ecg._features import TIMES


def network_input(beats: Vectors) -> Vectors:
    """Shape (beats, time, 3): each beat, a copy that lifts its small waves, and its slope."""
    channels = np.zeros((*beats.shape, 3), np.float32)
    channels[..., 0] = beats
    channels[..., 1] = 0.6 * np.arcsinh(4 * beats)
    channels[:, 1:-1, 2] = np.arcsinh(3 * (beats[:, 2:] - beats[:, :-2]))
    return channels


class Network:
    """Strided convolutions, then dense layers, with a ReLU after all but the last."""

    def __init__(self, weights: Mapping[str, Vectors]) -> None:
        self._layers: list[tuple[NDArray[np.intp], Vectors, Vectors]] = []
        length = len(TIMES)
        for layer, stride in enumerate(weights["strides"].tolist()):
            kernel = weights[f"kernel{layer}"].astype(np.float32)  # taps, inputs, outputs
            taps = len(kernel)
            # A dense layer has stride 0: one kernel that covers the whole length.
            starts = np.arange(0, length, stride) - taps // 2 if stride else np.zeros(1, np.intp)
            windows = np.clip(starts[:, None] + np.arange(taps), 0, length - 1)
            flat = kernel.reshape(-1, kernel.shape[2])
            self._layers.append((windows, flat, weights[f"bias{layer}"].astype(np.float32)))
            length = len(starts)

    def __call__(self, beats: Vectors) -> Vectors:
        values = network_input(beats)
        for layer, (windows, kernel, bias) in enumerate(self._layers):
            if layer:
                np.maximum(values, 0, out=values)
            outputs = values.take(windows, axis=1).reshape(-1, len(kernel)) @ kernel
            outputs += bias
            values = outputs.reshape(len(beats), len(windows), -1)
        return values[:, 0]
