"""Cuts beats out of a signal and aligns them."""

import math

import numpy as np

from bioauth._dsp import Flags, Floats, correlate, light_kernel, same_as, subkernel, unit_rows

_MAX_SHIFT = 14  # samples by which alignment may move a beat
_ENERGY_SPREAD = 14  # SD in samples of the Gaussian window that weights a QRS's energy
_CURVATURE_WEIGHT = 5  # weight of the curvature in that energy; the slope has weight 1
_MEAN_SHIFT_STEPS = 4


@subkernel
@same_as(lambda signal, start, span: signal.take(start + np.arange(len(span)), None, span, "clip"))
def _copy_span(signal: Floats, start: int, span: Floats) -> None:
    """Copy from `start` into `span`, extending the signal with its first and last values."""
    for offset in range(len(span)):
        span[offset] = signal[np.uint64(min(max(start + offset, 0), len(signal) - 1))]


@subkernel
@same_as(lambda span, taps, result: correlate(span, np.array(taps), result))
def _four_taps(span: Floats, taps: tuple[float, float, float, float], result: Floats) -> None:
    """Do what `correlate` does. With the taps written out, the loop is vectorised."""
    w0, w1, w2, w3 = taps
    for at in range(len(result)):
        result[at] = w0 * span[at] + w1 * span[at + 1] + w2 * span[at + 2] + w3 * span[at + 3]


@light_kernel
def excerpts(signal: Floats, centres: Floats, start: int, stop: int) -> Floats:
    """Cut from `start` to `stop` around each fractional centre, by cubic interpolation."""
    windows, span = np.empty((len(centres), stop - start)), np.empty(stop - start + 3)
    for beat in range(len(centres)):
        whole = math.floor(centres[beat])
        t = centres[beat] - whole
        w0, w1 = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
        w2, w3 = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
        _copy_span(signal, whole + start - 1, span)
        _four_taps(span, (w0, w1, w2, w3), windows[beat])
    return windows


@light_kernel
@same_as(unit_rows)
def make_unit(rows: Floats) -> Floats:
    """Centre rows and scale them to length 1. It may overwrite `rows` to do so."""
    count, width = rows.shape
    for row in range(count):
        level = power = 0.0
        for at in range(width):
            level += rows[row, at] / width
        for at in range(width):
            rows[row, at] -= level
            power += rows[row, at] * rows[row, at]
        for at in range(width):
            rows[row, at] /= math.sqrt(power) + 1e-12
    return rows


@light_kernel
def align(signal: Floats, centres: Floats, pattern: Floats) -> None:
    """Move each centre to where the signal best fits `pattern` (Woody's method).

    A parabola through the best fit and its neighbours gives the fraction of a sample.
    """
    fits = np.empty(2 * _MAX_SHIFT + 1)
    span = np.empty(len(fits) + len(pattern) - 1)
    for beat in range(len(centres)):
        start, best = int(centres[beat] + 0.5) - _MAX_SHIFT, 0
        _copy_span(signal, start - len(pattern) // 2, span)
        correlate(span, pattern, fits)
        for shift in range(len(fits)):
            if fits[shift] > fits[best]:
                best = shift
        if 0 < best < len(fits) - 1:
            rise, fall = fits[best] - fits[best - 1], fits[best] - fits[best + 1]
            centres[beat] = start + best + 0.5 * (rise - fall) / (rise + fall)


@light_kernel
def untouched(spoiled: Flags, centres: Floats, start: int, stop: int) -> Flags:
    """Tell for each centre whether all samples from `start` to `stop` exist and are unspoiled."""
    whole = np.empty(len(centres), np.bool_)
    for beat in range(len(centres)):
        first, end, faults = int(centres[beat]) + start, int(centres[beat]) + stop, 0
        for at in range(max(first, 0), min(end, len(spoiled))):
            faults += spoiled[at]
        whole[beat] = first >= 0 and end <= len(spoiled) and not faults
    return whole


@light_kernel
def energy_centre(beat: Floats, centre: float) -> float:
    """Move `centre` to the nearby centroid of the slope and curvature energy, by mean shift."""
    for _ in range(_MEAN_SHIFT_STEPS):
        moment = total = 0.0
        reach = 4.5 * _ENERGY_SPREAD
        for at in range(max(int(centre - reach), 2), min(int(centre + reach), len(beat) - 2)):
            slope = (beat[at + 1] - beat[at - 1]) / 2
            bend = (beat[at + 2] - 2 * beat[at] + beat[at - 2]) / 4
            energy = slope * slope + _CURVATURE_WEIGHT * bend * bend
            away = (at - centre) / _ENERGY_SPREAD
            weight = energy * math.exp(-0.5 * away * away)
            moment, total = moment + weight * at, total + weight
        if total > 0:
            centre = moment / total
    return centre
