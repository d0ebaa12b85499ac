"""From stored mean beats to what the comparators read."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from bioauth._jit import kernel
from bioauth._modality import Floats, Trace, Vectors
from bioauth.ecg._beats import BEFORE, RATE
from bioauth.phasespace._nearest import mnpd_unchecked

TIMES = np.linspace(-0.28, 0.48, 96)  # seconds from the QRS centre, at the usual period
USUAL_PERIOD = 0.8
QRS_REACH = 0.05  # seconds on each side that keep their length at any heart rate
_T_POWER, _P_POWER = 0.5, 0.15  # how the two sides stretch with the period
_SHORT_REACH, _DELAY = 15, 5  # samples: the portrait's wave, and its delay


def stacked(traces: Sequence[Trace]) -> tuple[Vectors, Vectors]:
    shapes = np.array([trace.shape for trace in traces], np.float32)
    return shapes, np.array([trace.period for trace in traces], np.float32)


def standard(shapes: Vectors, periods: Vectors) -> Vectors:
    """Beats as at the usual period, at `TIMES`, levelled and of unit height."""
    return levelled(at_usual_period(shapes, periods, TIMES))


@kernel
def at_usual_period(shapes: Vectors, periods: Vectors, times: Floats) -> Vectors:
    beats = np.empty((len(shapes), len(times)), np.float32)
    for row in range(len(shapes)):
        pace = min(max(periods[row], 0.35), 1.4) / USUAL_PERIOD
        after, before = pace**_T_POWER, pace**_P_POWER
        for column, time in enumerate(times):
            fixed = min(max(time, -QRS_REACH), QRS_REACH)
            real = fixed + (time - fixed) * (after if time > 0 else before)
            position = min(max(BEFORE + real * RATE, 0.0), shapes.shape[1] - 1.001)
            left = int(position)
            rise = shapes[row, left + 1] - shapes[row, left]
            beats[row, column] = shapes[row, left] + (position - left) * rise
    return beats


@kernel
def levelled(beats: Vectors) -> Vectors:
    """Zero where the heart rests, before the QRS and after T; unit RMS over the QRS."""
    result = np.empty_like(beats)
    for row in range(len(beats)):
        level, energy = 0.0, 1e-18
        for column in (26, 27, 28, 29, 86, 87, 88, 89):
            level += beats[row, column] / 8
        for column in range(25, 46):
            energy += (beats[row, column] - level) ** 2 / 21
        for column in range(beats.shape[1]):
            result[row, column] = (beats[row, column] - level) / math.sqrt(energy)
    return result


def polarity_features(beats: Vectors) -> Vectors:
    """Odd in the beat, so that swapped electrodes exactly negate any weighted sum of them."""
    return np.concatenate((np.arcsinh(4 * beats), beats * np.abs(beats) / 3), axis=1)


def wavelet_features(beats: Vectors) -> Vectors:
    """Compressed coefficients of the stationary wavelet transform of `standard` beats."""
    return np.asarray(np.arcsinh(beats @ _wavelet_matrix()))


@kernel
def portrait_distances(shapes: Vectors, probes: int) -> Vectors:
    """MNPD from each of the first `probes` beats to each later one, whichever way up is nearer."""
    points, turned = portraits(shapes, 1.0), portraits(shapes[:probes], -1.0)
    sizes = np.empty(len(shapes) - probes, np.int32)
    sizes[:] = points.shape[1]
    distances = np.empty((probes, len(sizes)), np.float32)
    for row in range(probes):
        upright = mnpd_unchecked(points[row], points[probes:], sizes)
        inverted = mnpd_unchecked(turned[row], points[probes:], sizes)
        for column in range(len(sizes)):
            distances[row, column] = min(upright[column], inverted[column])
    return distances


@kernel
def portraits(shapes: Vectors, sign: float) -> Vectors:
    """`phasespace.portrait` of each beat's short wave, turned by `sign`."""
    count = 2 * (_SHORT_REACH - _DELAY) + 1
    points = np.empty((len(shapes), count, 3), np.float32)
    for row in range(len(shapes)):
        wave, low, high = shapes[row, BEFORE - _SHORT_REACH :], math.inf, -math.inf
        for index in range(2 * _SHORT_REACH + 1):
            low, high = min(low, sign * wave[index]), max(high, sign * wave[index])
        for point in range(count):
            for axis in range(3):
                value = sign * wave[point + axis * _DELAY]
                points[row, point, axis] = (value - low) / (high - low + 1e-9)
    return points


@cache
def _wavelet_matrix() -> Vectors:
    import pywt

    bands = pywt.swt(np.eye(len(TIMES)), "sym4", 3, trim_approx=True, norm=True)
    steps = (4, 2, 1, 2)  # coarse bands change slowly, and the finest holds little
    kept = [band[:, ::step] for band, step in zip(bands, steps, strict=True)]
    return np.hstack(kept).astype(np.float32)
