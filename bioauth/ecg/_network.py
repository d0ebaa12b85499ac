"""Runs the embedding network without PyTorch. `training/ecg_network.py` holds its twin."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bioauth._jit import kernel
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
            filters = weights[f"kernel{layer}"].astype(np.float32)  # taps, inputs, outputs
            taps = len(filters)
            # A dense layer has stride 0: one kernel that covers the whole length.
            starts = np.arange(0, length, stride) - taps // 2 if stride else np.zeros(1, np.intp)
            windows = np.clip(starts[:, None] + np.arange(taps), 0, length - 1)
            flat = filters.reshape(-1, filters.shape[2])
            self._layers.append((windows, flat, weights[f"bias{layer}"].astype(np.float32)))
            length = len(starts)

    def __call__(self, beats: Vectors) -> Vectors:
        values = network_input(beats)
        for layer, (windows, taps, bias) in enumerate(self._layers):
            values = _layer(values, windows, taps, bias, layer > 0)
        return values.reshape(len(beats), -1)


@kernel
def _layer(
    values: Vectors, windows: NDArray[np.intp], taps: Vectors, bias: Vectors, rectify: bool
) -> Vectors:
    """Most inputs are zero after a ReLU, and their weights are never read. BLAS would read all."""
    outputs = np.empty((len(values), len(windows), len(bias)), np.float32)
    rows, inputs = np.empty(len(taps) + 4, np.uint64), np.empty(len(taps) + 4, np.float32)
    for beat in range(len(values)):
        for position in range(len(windows)):
            row = count = 0
            for time in windows[position]:
                for value in values[beat, time]:
                    rows[count], inputs[count] = row, value
                    row, count = row + 1, count + (not (rectify and value <= 0))
            for spare in range(count, count + 4):
                rows[spare] = inputs[spare] = 0
            out = outputs[beat, position]
            for at in range(len(out)):
                out[at] = bias[at]
            for first in range(0, count, 4):
                a, b, c, d = rows[first], rows[first + 1], rows[first + 2], rows[first + 3]
                p, q, r, s = inputs[first], inputs[first + 1], inputs[first + 2], inputs[first + 3]
                for at in range(len(out)):
                    out[at] += p * taps[a, at] + q * taps[b, at] + r * taps[c, at] + s * taps[d, at]
    return outputs
