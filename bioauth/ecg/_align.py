"""Kernels that cut beats out of a signal and line them up."""

import math

import numpy as np

from bioauth._jit import kernel
from bioauth._modality import Floats
from bioauth.ecg._detect import Flags

_MAX_SHIFT = 14  # samples by which alignment may move a beat
_QRS_REACH = 14  # samples: the deviation of the window in which a QRS's energy is weighed


@kernel
def _copy_span(signal: Floats, start: int, span: Floats) -> None:
    """Beyond the signal's ends, their values hold."""
    for offset in range(len(span)):
        span[offset] = signal[np.uint64(min(max(start + offset, 0), len(signal) - 1))]


@kernel
def excerpts(signal: Floats, centres: Floats, start: int, stop: int) -> Floats:
    """The samples from `start` to `stop` around each fractional centre, by cubic interpolation."""
    windows, span = np.empty((len(centres), stop - start)), np.empty(stop - start + 3)
    for beat, centre in enumerate(centres):
        whole = math.floor(centre)
        t = centre - whole
        w0, w1 = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
        w2, w3 = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
        _copy_span(signal, whole + start - 1, span)
        for at in range(stop - start):
            windows[beat, at] = (
                w0 * span[at] + w1 * span[at + 1] + w2 * span[at + 2] + w3 * span[at + 3]
            )
    return windows


@kernel
def aligned(signal: Floats, centres: Floats, pattern: Floats) -> Floats:
    """Move each centre to where the signal best fits `pattern`, to a fraction of a sample."""
    result, fits = np.empty(len(centres)), np.empty(2 * _MAX_SHIFT + 1)
    span = np.empty(len(fits) + len(pattern))
    for beat, centre in enumerate(centres):
        start, best = int(centre + 0.5) - _MAX_SHIFT, 0
        _copy_span(signal, start - len(pattern) // 2, span)
        for shift in range(len(fits)):
            fit = 0.0
            for tap in range(len(pattern)):
                fit += pattern[tap] * span[shift + tap]
            fits[shift] = fit
            if fit > fits[best]:
                best = shift
        result[beat] = centre
        if 0 < best < len(fits) - 1:
            rise, fall = fits[best] - fits[best - 1], fits[best] - fits[best + 1]
            result[beat] = start + best + 0.5 * (rise - fall) / (rise + fall)
    return result


@kernel
def unit_rows(rows: Floats) -> Floats:
    """With no mean and a length of 1, so that a dot product is a correlation."""
    result, width = np.empty(rows.shape), rows.shape[1]
    for row in range(len(rows)):
        total = energy = 0.0
        for at in range(width):
            total += rows[row, at]
        for at in range(width):
            result[row, at] = rows[row, at] - total / width
            energy += result[row, at] ** 2
        for at in range(width):
            result[row, at] /= math.sqrt(energy) + 1e-300
    return result


@kernel
def untouched(spoiled: Flags, centres: Floats, start: int, stop: int) -> Flags:
    """Whether, from `start` to `stop` around each centre, every sample exists and is sound."""
    result = np.zeros(len(centres), np.bool_)
    for beat, centre in enumerate(centres):
        at, end = int(centre) + start, int(centre) + stop
        if at >= 0 and end <= len(spoiled):
            while at < end and not spoiled[at]:
                at += 1
            result[beat] = at == end
    return result


@kernel
def energy_centre(beat: Floats, centre: float) -> float:
    """From a first guess, the nearby centre of the energy in slope and curvature."""
    for _ in range(4):
        moment = total = 0.0
        reach = 4.5 * _QRS_REACH
        for at in range(max(int(centre - reach), 2), min(int(centre + reach), len(beat) - 2)):
            slope = (beat[at + 1] - beat[at - 1]) / 2
            bend = (beat[at + 2] - 2 * beat[at] + beat[at - 2]) / 4
            weight = (slope**2 + 5 * bend**2) * math.exp(-0.5 * ((at - centre) / _QRS_REACH) ** 2)
            moment, total = moment + weight * at, total + weight
        if total > 0:
            centre = moment / total
    return centre
