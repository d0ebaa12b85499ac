"""Chooses a lead's typical beats, and weights them for the mean.

`complexes` has a row for each beat's QRS, scaled to unit length, so a dot product of two rows is
their correlation. A beat is `whole` if no gap or damaged sample touches it. The `pattern` is the
QRS that the others are compared with, and the `core` is the part of a beat's window that is used to
measure its noise.
"""

import math

import numpy as np

from bioauth._dsp import Flags, Floats, dot, light_kernel, median_of, ranked, sort_columns

_MAX_CANDIDATES = 64  # beats that may become the pattern
_MAX_SHARPNESS = 1.5  # a beat's vote grows with its sharpness, up to this many times the median
# A beat's misfit is 1 − its correlation with the pattern. A typical beat's misfit is at most
# floor + multiple × the lower quartile of all misfits. That limit is capped at the ceiling, but the
# cap never leaves fewer than a third of the beats.
_MISFIT_FLOOR, _MISFIT_MULTIPLE, _MISFIT_CEILING = 0.05, 4, 0.3
_MAX_PEAK_RATIO = 2  # a window whose peak is over this many times the median holds an artefact
# A beat's error is a share of the typical beat's power. The beat is left out if its error exceeds
# this multiple of the median, plus the floor.
_ERROR_MULTIPLE, _ERROR_FLOOR = 6, 0.02
# This share of the median error is added to each, so that no single beat dominates.
_ERROR_OFFSET = 0.5


@light_kernel
def typical_beat(complexes: Floats, centres: Floats, whole: Flags, period: float) -> int:
    """Find the whole QRS that the others resemble most (a weighted medoid). Return its row.

    Early and blunt complexes have smaller votes, so a normal beat wins even when every second
    complex is an ectopic beat or a T wave.
    """
    count, width = complexes.shape
    sharpness = np.zeros(count)  # stays 0 for a beat that is not whole, which then has no vote
    for beat in range(count):
        for at in range(1, width if whole[beat] else 0):
            sharpness[beat] += abs(complexes[beat, at] - complexes[beat, at - 1])
    of_whole = sharpness[whole]
    cap, step = _MAX_SHARPNESS * median_of(of_whole), 1 + len(of_whole) // _MAX_CANDIDATES
    best, most, skipped = 0, -1.0, step
    for candidate in range(count):
        if not min(sharpness[candidate], cap) > 0:
            continue
        skipped += 1
        if skipped < step:
            continue
        support, skipped = 0.0, 0
        for other in range(count):
            likeness = max(dot(complexes[candidate], complexes[other]), 0.0)
            wait = min((centres[other] - centres[other - 1]) / period, 1.0) if other else 1.0
            vote = min(sharpness[other], cap) * wait * likeness * likeness
            support += vote * vote
        if support > most:
            best, most = candidate, support
    return best


@light_kernel
def alike_beats(complexes: Floats, pattern: Floats, whole: Flags) -> tuple[Flags, Floats]:
    """Flag the complexes that fit `pattern` nearly as well as the best do, and add them up."""
    count, width = complexes.shape
    misfits, alike, total = np.empty(count), np.empty(count, np.bool_), np.zeros(width)
    length = math.sqrt(dot(pattern, pattern)) + 1e-300
    for beat in range(count):
        misfits[beat] = 1 - dot(complexes[beat], pattern) / length
    of_whole = misfits[whole]
    quarter = ranked(of_whole, max(1, len(of_whole) // 4))
    ceiling = max(_MISFIT_CEILING, ranked(of_whole, len(of_whole) // 3))
    limit = min(_MISFIT_FLOOR + _MISFIT_MULTIPLE * quarter, ceiling)
    for beat in range(count):
        alike[beat] = whole[beat] and misfits[beat] <= limit
        for at in range(width if alike[beat] else 0):
            total[at] += complexes[beat, at]
    return alike, total


@light_kernel
def without_artefacts(windows: Floats, alike: Flags) -> Flags:
    """Flag the `alike` beats that have no great peak anywhere, not even outside their core."""
    count, width = windows.shape
    peaks, kept = np.empty(count), np.empty(count, np.bool_)
    for beat in range(count):
        peak = 0.0
        for at in range(width):
            peak = max(peak, abs(windows[beat, at]))
        peaks[beat] = peak
    limit = _MAX_PEAK_RATIO * median_of(peaks[alike])
    for beat in range(count):
        kept[beat] = alike[beat] and peaks[beat] <= limit
    return kept


@light_kernel
def beat_errors(cores: Floats, kept: Flags) -> Floats:
    """Measure each core's squared distance from the median `kept` core, relative to its power."""
    count, width = cores.shape
    centred, ordered, size = np.empty((count, width)), np.empty((count, width)), 0
    for beat in range(count):
        level = 0.0
        for at in range(width):
            level += cores[beat, at]
        for at in range(width):
            centred[beat, at] = ordered[size, at] = cores[beat, at] - level / width
        size += kept[beat]
    sort_columns(ordered[:size])
    errors, typical = np.empty(count), np.empty(width)
    for at in range(width):
        typical[at] = (ordered[(size - 1) // 2, at] + ordered[size // 2, at]) / 2
    for beat in range(count):
        for at in range(width):
            centred[beat, at] -= typical[at]
        errors[beat] = dot(centred[beat], centred[beat]) / (dot(typical, typical) + 1e-300) + 1e-12
    return errors


@light_kernel
def beat_weights(errors: Floats, kept: Flags) -> tuple[Floats, float]:
    """Weight the `kept` beats by inverse variance. Also return the noise left in their mean."""
    weights, usual, total, variance = np.zeros(len(errors)), median_of(errors[kept]), 0.0, 0.0
    for beat in range(len(errors)):
        if kept[beat] and errors[beat] < _ERROR_MULTIPLE * usual + _ERROR_FLOOR:
            weights[beat] = 1 / (errors[beat] + _ERROR_OFFSET * usual)
            total += weights[beat]
    for beat in range(len(errors)):
        weights[beat] /= total
        variance += weights[beat] * weights[beat] * max(errors[beat], usual)
    return weights, math.sqrt(variance)
