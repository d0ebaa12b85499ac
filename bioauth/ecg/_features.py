"""From stored mean beats to what the comparators read."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from bioauth._modality import Trace, Vectors
from bioauth.ecg._beats import BEFORE, RATE

TIMES = np.linspace(-0.28, 0.48, 96)  # seconds from the QRS centre, at 75 beats a minute
_QRS = np.abs(TIMES) < 0.085
_SHORT_WAVE = slice(BEFORE - 15, BEFORE + 16)
_DELAY = 5


def stacked(traces: Sequence[Trace]) -> tuple[Vectors, Vectors]:
    shapes = np.array([trace.shape for trace in traces], np.float32)
    return shapes, np.array([trace.period for trace in traces], np.float32)


def upright(shapes: Vectors) -> Vectors:
    """Turned so that swapped electrodes change nothing."""
    level = shapes - shapes.mean(axis=1, keepdims=True)
    evidence = (level[:, BEFORE - 12 : BEFORE + 3] ** 3).sum(axis=1, keepdims=True)
    return np.where(evidence < 0, -shapes, shapes)


def standard(shapes: Vectors, periods: Vectors) -> Vectors:
    """Beats as at 75 a minute and of unit height, at `TIMES`. The QRS itself keeps its width."""
    pace = np.clip(periods[:, None], 0.35, 1.4) / 0.8
    times = np.clip(TIMES, -0.05, 0.05) + np.maximum(TIMES - 0.05, 0) * pace**0.5
    times += np.minimum(TIMES + 0.05, 0) * pace**0.15
    positions = np.clip(BEFORE + times * RATE, 0, shapes.shape[1] - 1.001)
    left, rows = positions.astype(np.intp), np.arange(len(shapes))[:, None]
    beats = shapes[rows, left] + (positions - left) * (shapes[rows, left + 1] - shapes[rows, left])
    beats -= np.sort(beats, axis=1)[:, len(TIMES) // 3, None]
    height = np.sqrt((beats[:, _QRS] ** 2).mean(axis=1, keepdims=True))
    return np.asarray(beats / (height + 1e-9), dtype=np.float32)


def wavelet_features(beats: Vectors) -> Vectors:
    """Compressed coefficients of the stationary wavelet transform of `standard` beats."""
    return np.arcsinh(beats @ _wavelet_matrix())


def portraits(shapes: Vectors) -> Vectors:
    """The short wave of each beat in delay coordinates, scaled into the unit cube."""
    waves = shapes[:, _SHORT_WAVE] - shapes[:, _SHORT_WAVE].min(axis=1, keepdims=True)
    waves /= waves.max(axis=1, keepdims=True) + 1e-9
    count = waves.shape[1] - 2 * _DELAY
    return np.stack([waves[:, axis * _DELAY :][:, :count] for axis in range(3)], axis=2)


@cache
def _wavelet_matrix() -> Vectors:
    import pywt

    bands = pywt.swt(np.eye(len(TIMES)), "sym4", 3, trim_approx=True, norm=True)
    steps = (4, 2, 1, 2)  # coarse bands change slowly, and the finest holds little
    return np.hstack([band[:, ::step] for band, step in zip(bands, steps, strict=True)]).astype(
        np.float32
    )
