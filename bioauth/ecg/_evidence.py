"""Measures by which the gate tells a heart from noise, a signal generator or a wrong rate."""

import math
from dataclasses import dataclass

import numpy as np

from bioauth._jit import kernel
from bioauth._modality import Floats
from bioauth.ecg._align import unit_rows
from bioauth.ecg._beats import BEFORE, RATE, Beats, median
from bioauth.ecg._detect import Flags

_LAG = 4  # samples over which a slope is taken; slopes ignore what is left of baseline wander
_SMOOTHER = np.hanning(13) / 6  # so that an axis between two samples costs a steep edge little
_SWING = 10  # samples on either side
_MIN_RUN = 4  # beats that make a stretch of one person


@dataclass(frozen=True)
class Evidence:
    """Nothing here depends on gain or polarity."""

    clean_misfit: (
        float  # power by which a typical clean beat's slopes miss the mean's, to its QRS's
    )
    rough_misfit: float  # the same at the worst quarter of all beats
    irregularity: float  # typical change from one interval to the next, as a share of one
    height: float  # of the QRS, where the lead spans 2
    pitch: float  # hertz: RMS frequency of the QRS
    sharpness: float  # hertz: RMS frequency of its slope
    treble: float  # power of the beat's curvature before filtering, to that after
    asymmetry: float  # RMS distance of the mean beat from its mirror image, in QRS heights
    waves: float  # height of P or T, in QRS heights
    rival: float  # the sharpest bend between one QRS and the next, to the sharpest within one
    blur: float  # RMS error of the mean beat, wander aside, in QRS heights
    change: float  # 1 − correlation of the beats before and after the clearest lasting change
    change_ratio: float  # `change`, to the scatter on either side of it


def gather(beats: Beats, samples: Floats, fs: float) -> Evidence:
    """`samples` is the lead before filtering."""
    mean, period = beats.mean, beats.period * RATE
    misfits, qrs_power = _misfits(beats.windows, mean, beats.core.start, beats.core.stop)
    clean_misfit, ordered = median(misfits[beats.clean]), sorted(misfits[beats.whole].tolist())
    around = mean[BEFORE - 18 : BEFORE + 19].tolist()
    height = max(around) - min(around) + 1e-300
    intervals = beats.centres[1:] - beats.centres[:-1]
    times = beats.centres[beats.clean] / RATE
    on, off = _curvature(samples, times, fs), _curvature(samples, times - 0.09, fs)
    return Evidence(
        clean_misfit,
        ordered[round(0.75 * (len(ordered) - 1))],
        median(np.abs(intervals[1:] - intervals[:-1])) / period,
        height,
        *_frequencies(mean[BEFORE - 30 : BEFORE + 32]),
        # Hum and muscle noise are as strong just before the QRS as within it, so they cancel.
        max(on - 2 * off, off - 2 * on, 0) / (_curvature(beats.signal, times, RATE) + 1e-300),
        _asymmetry(np.correlate(mean, _SMOOTHER, "same"), int(period / 2)) / height,
        _side_waves(mean, period) / height,
        _rival(mean, period),
        math.sqrt(clean_misfit * qrs_power / (2 * len(times))) / height,
        *_lasting_change(beats),
    )


@kernel
def _misfits(windows: Floats, mean: Floats, start: int, stop: int) -> tuple[Floats, float]:
    """How far each beat's slopes miss the mean's, over the power of its QRS's; and that power."""
    power, misfits = 1e-300, np.empty(len(windows))
    for at in range(BEFORE - 17, BEFORE + 14):
        power += (mean[at + _LAG] - mean[at]) ** 2 / 31
    usual = mean[start : stop + _LAG]
    for beat in range(len(windows)):
        own, total = windows[beat, start : stop + _LAG], 0.0
        for at in range(stop - start):
            total += (own[at + _LAG] - own[at] - usual[at + _LAG] + usual[at]) ** 2
        misfits[beat] = total / ((stop - start) * power)
    return misfits, power


@kernel
def _frequencies(wave: Floats) -> tuple[float, float]:
    level, low, middle, high = 0.0, 1e-300, 1e-300, 1e-300
    for value in wave:
        level += value / len(wave)
    for at in range(len(wave)):
        low += (wave[at] - level) ** 2
        middle += (wave[at] - wave[at - 1]) ** 2 if at > 0 else 0.0
        high += (wave[at] - 2 * wave[at - 1] + wave[at - 2]) ** 2 if at > 1 else 0.0
    hertz = RATE / (2 * math.pi)
    return hertz * math.sqrt(middle / low), hertz * math.sqrt(high / middle)


def _lasting_change(beats: Beats) -> tuple[float, float]:
    """Beats unlike both neighbours, such as the one at a splice, are left out."""
    rows = unit_rows(_swings(beats.windows, beats.whole, beats.core.start, beats.core.stop))
    if len(rows) < 2 * _MIN_RUN:
        return 0, 0
    nearest = _to_nearer_neighbour(rows)
    return _clearest_split(rows.compress(nearest < 3 * median(nearest) + 0.01, axis=0))


@kernel
def _swings(windows: Floats, whole: Flags, start: int, stop: int) -> Floats:
    """Slopes of each whole beat over 80 ms, in which P and T count beside the QRS."""
    rows, count = np.empty((len(whole), stop - start)), 0
    for beat in range(len(whole)):
        early, late = windows[beat, start - _SWING :], windows[beat, start + _SWING :]
        for at in range(stop - start):
            rows[count, at] = late[at] - early[at]
        count += whole[beat]
    return rows[:count]


@kernel
def _to_nearer_neighbour(rows: Floats) -> Floats:
    """Of unit rows: 1 − correlation."""
    nearest = np.empty(len(rows))
    nearest[0] = 2.0
    for row in range(1, len(rows)):
        step = 1.0
        for at in range(rows.shape[1]):
            step -= rows[row, at] * rows[row - 1, at]
        nearest[row - 1], nearest[row] = min(nearest[row - 1], step), step
    return nearest


@kernel
def _clearest_split(rows: Floats) -> tuple[float, float]:
    count, width = rows.shape
    total, early = np.zeros(width), np.zeros(width)
    for row in range(count):
        for at in range(width):
            total[at] += rows[row, at]
    change = ratio = 0.0
    for before in range(1, count - _MIN_RUN + 1):
        after, first, second, across = count - before, 0.0, 0.0, 0.0
        for at in range(width):
            early[at] += rows[before - 1, at]
            late = total[at] - early[at]
            first, second, across = (
                first + early[at] ** 2,
                second + late**2,
                across + early[at] * late,
            )
        # The mean correlation of two beats: both early, both late, and one of each.
        first = (first - before) / (before * (before - 1))
        second = (second - after) / (after * (after - 1))
        if before >= _MIN_RUN and min(first, second) > 0.5:
            distance = 1 - across / (before * after * math.sqrt(first * second))
            scatter = 1.003 - min(first, second)
            if distance / scatter > ratio:
                change, ratio = distance, distance / scatter
    return change, ratio


@kernel
def _asymmetry(beat: Floats, reach: int) -> float:
    """The least over every axis near the QRS, and over an upright and an inverted image."""
    least = math.inf
    for twice_axis in range(2 * BEFORE - 50, 2 * BEFORE + 51):
        count = min(reach, twice_axis // 2)
        early, late = beat[twice_axis // 2 :: -1], beat[(twice_axis + 1) // 2 :]
        differences = sums = total = 0.0
        for at in range(count):
            differences += (early[at] - late[at]) ** 2
            sums += (early[at] + late[at]) ** 2
            total += early[at] + late[at]
        least = min(least, differences / count, sums / count - (total / count) ** 2)
    return math.sqrt(max(least, 0.0))


@kernel
def _side_waves(beat: Floats, period: float) -> float:
    """The tallest bump, about 100 ms wide, that is clear of this QRS and of its neighbours."""
    tallest = 0.0
    for at in range(16, len(beat) - 16):
        if 35 < at - BEFORE < 0.6 * period or 32 < BEFORE - at < 0.4 * period:
            bump = 0.0
            for near in range(at - 2, at + 3):
                bump += beat[near] - (beat[near - 12] + beat[near + 12]) / 2
            tallest = max(tallest, abs(bump) / 5)
    return tallest


@kernel
def _rival(beat: Floats, period: float) -> float:
    within = between = 1e-300
    for at in range(3, len(beat) - 3):
        bend = abs(beat[at - 3] - 2 * beat[at] + beat[at + 3])
        if abs(at - BEFORE) <= 26:
            within = max(within, bend)
        elif -0.4 * period < at - BEFORE < 0.6 * period:
            between = max(between, bend)
    return between / within


@kernel
def _curvature(samples: Floats, times: Floats, fs: float) -> float:
    """Mean power of the second derivative, taken over 4 ms, within 30 ms of `times`."""
    lag, reach = max(1, round(fs / RATE)), round(0.03 * fs)
    power = 0.0
    for time in times:
        centre = int(time * fs + 0.5)
        for at in range(max(centre - reach, lag), min(centre + reach, len(samples) - lag)):
            power += (samples[at - lag] - 2 * samples[at] + samples[at + lag]) ** 2
    return power * (fs / lag) ** 4 / (2 * reach * len(times))
