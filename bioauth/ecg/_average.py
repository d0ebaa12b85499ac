"""Kernels that choose and weigh a lead's beats. numpy spends longer being called than working."""

import math

import numpy as np

from bioauth._jit import kernel
from bioauth._modality import Floats
from bioauth.ecg._detect import Flags

_MAX_CANDIDATES = 64  # beats that may become the pattern


@kernel
def _ordered(values: Floats, chosen: Flags) -> Floats:
    result, count = np.empty(len(values)), 0
    for index, value in enumerate(values):
        if chosen[index]:
            slot, count = count, count + 1
            while slot > 0 and result[slot - 1] > value:
                result[slot] = result[slot - 1]
                slot -= 1
            result[slot] = value
    return result[:count]


@kernel
def _median(values: Floats, chosen: Flags) -> float:
    ordered = _ordered(values, chosen)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


@kernel
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for at in range(len(one)):
        total += one[at] * other[at]
    return total


@kernel
def leading(complexes: Floats, centres: Floats, whole: Flags, period: float) -> int:
    """Of unit rows, the whole QRS that most others resemble.

    Early and blunt ones have less say, so the heart's own beat leads even when every second
    one is ectopic or a T wave.
    """
    say, beats, count = np.zeros(len(centres)), np.empty(len(centres), np.int64), 0
    for beat in range(len(centres)):
        for at in range(1, complexes.shape[1]):
            say[beat] += abs(complexes[beat, at] - complexes[beat, at - 1])
        beats[count], count = beat, count + whole[beat]
    sharpest = 1.5 * _median(say, whole)
    for beat in range(len(centres)):
        wait = min((centres[beat] - centres[beat - 1]) / period, 1.0) if beat else 1.0
        say[beat] = (wait * min(say[beat], sharpest)) ** 2
    best, most = 0, -1.0
    for candidate in beats[: count : 1 + count // _MAX_CANDIDATES]:
        support = 0.0
        for beat in beats[:count]:
            support += say[beat] * max(_dot(complexes[candidate], complexes[beat]), 0.0) ** 4
        if support > most:
            best, most = candidate, support
    return best


@kernel
def alike_beats(complexes: Floats, pattern: Floats, whole: Flags) -> tuple[Flags, Floats]:
    """Of unit rows, those that fit nearly as well as the best quarter do; and their unit mean."""
    misfits = np.empty(len(whole))
    for beat in range(len(whole)):
        misfits[beat] = 1 - _dot(complexes[beat], pattern)
    ordered = _ordered(misfits, whole)
    quarter, third = ordered[max(1, len(ordered) // 4)], ordered[len(ordered) // 3]
    alike, mean = np.empty(len(whole), np.bool_), np.zeros(len(pattern))
    for beat in range(len(whole)):
        alike[beat] = whole[beat] and misfits[beat] <= min(0.05 + 4 * quarter, max(0.3, third))
        for at in range(len(mean)):
            mean[at] += alike[beat] * complexes[beat, at]
    length = math.sqrt(_dot(mean, mean)) + 1e-300
    for at in range(len(mean)):
        mean[at] /= length
    return alike, mean


@kernel
def weigh(windows: Floats, start: int, stop: int, alike: Flags) -> tuple[Floats, float]:
    """Each beat's share of the mean, by the inverse of its noise; and the noise that is left."""
    kept = _without_artefacts(windows, alike)
    errors = _errors(windows, start, stop, kept)
    usual, weights, total, noise = _median(errors, kept), np.zeros(len(kept)), 0.0, 0.0
    for beat in range(len(kept)):
        if kept[beat] and errors[beat] < 6 * usual + 0.02:
            weights[beat] = 1 / (errors[beat] + 0.5 * usual)
            total += weights[beat]
    for beat in range(len(kept)):
        weights[beat] /= total
        noise += weights[beat] ** 2 * max(errors[beat], usual)
    return weights, math.sqrt(noise)


@kernel
def _without_artefacts(windows: Floats, alike: Flags) -> Flags:
    """Only the core is compared, so an artefact that towers beside it must be looked for."""
    peaks, kept = np.zeros(len(alike)), np.empty(len(alike), np.bool_)
    for beat in range(len(alike)):
        for value in windows[beat]:
            if abs(value) > peaks[beat]:
                peaks[beat] = abs(value)
    tallest = 2 * _median(peaks, alike)
    for beat in range(len(alike)):
        kept[beat] = alike[beat] and peaks[beat] <= tallest
    return kept


@kernel
def _errors(windows: Floats, start: int, stop: int, kept: Flags) -> Floats:
    """The power by which each core misses the median of the `kept` ones, as a share of its own."""
    cores, errors = np.empty((len(kept), stop - start)), np.empty(len(kept))
    for beat in range(len(kept)):
        core, total = windows[beat, start:stop], 0.0
        for at in range(len(core)):
            total += core[at]
        for at in range(len(core)):
            cores[beat, at] = core[at] - total / len(core)
    typical = _median_row(cores, kept)
    power = _dot(typical, typical) + 1e-300
    for beat in range(len(kept)):
        total = 0.0
        for at in range(len(typical)):
            total += (cores[beat, at] - typical[at]) ** 2
        errors[beat] = total / power + 1e-12
    return errors


@kernel
def _median_row(rows: Floats, chosen: Flags) -> Floats:
    """An insertion sort of every column at once, which vectorises since it never branches."""
    ordered, moving, count = np.empty(rows.shape), np.empty(rows.shape[1]), 0
    for row in range(len(rows)):
        if chosen[row]:
            for at in range(len(moving)):
                moving[at] = rows[row, at]
            for slot in range(count):
                for at in range(len(moving)):
                    one, other = ordered[slot, at], moving[at]
                    ordered[slot, at] = one if one < other else other
                    moving[at] = other if one < other else one
            for at in range(len(moving)):
                ordered[count, at] = moving[at]
            count += 1
    for at in range(len(moving)):
        moving[at] = (ordered[(count - 1) // 2, at] + ordered[count // 2, at]) / 2
    return moving
