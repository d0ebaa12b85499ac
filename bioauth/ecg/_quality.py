"""Measures by which the gate tells a heart from noise, a signal generator or a wrong rate."""

import math
from dataclasses import dataclass

import numpy as np

from bioauth._dsp import Flags, Floats, kernel, median, unit_rows
from bioauth.ecg._beats import BEFORE, RATE, Beats

_LAG = 4  # samples over which a slope is taken; slopes ignore what is left of baseline wander
_SMOOTHER = np.hanning(13) / 6  # so that an axis between two samples costs a steep edge little
_BUMP = np.convolve(np.ones(5) / 5, [-0.5, *[0] * 11, 1, *[0] * 11, -0.5])
_SWING = 10  # samples on either side
_MIN_RUN = 4  # beats that make a stretch of one person


@dataclass(frozen=True)
class QualityMetrics:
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


def gather(beats: Beats, samples: Floats, fs: float) -> QualityMetrics:
    """`samples` is the lead before filtering."""
    mean, period = beats.mean, beats.period * RATE
    misfits, qrs_power = _misfits(beats.windows, mean, beats.core.start, beats.core.stop)
    clean_misfit, ordered = (
        float(median(misfits[beats.clean])),
        sorted(misfits[beats.whole].tolist()),
    )
    around = mean[BEFORE - 18 : BEFORE + 19].tolist()
    height = max(around) - min(around) + 1e-300
    intervals = beats.centres[1:] - beats.centres[:-1]
    times = beats.centres[beats.clean] / RATE
    on, off = _curvature(samples, times, fs), _curvature(samples, times - 0.09, fs)
    return QualityMetrics(
        clean_misfit,
        ordered[round(0.75 * (len(ordered) - 1))],
        float(median(np.abs(intervals[1:] - intervals[:-1]))) / period,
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


def _misfits(windows: Floats, mean: Floats, start: int, stop: int) -> tuple[Floats, float]:
    """How far each beat's slopes miss the mean's, over the power of its QRS's; and that power."""
    usual = mean[_LAG:] - mean[:-_LAG]
    qrs = usual[BEFORE - 17 : BEFORE + 14]
    power = float(qrs @ qrs) / len(qrs) + 1e-300
    misses = windows[:, start + _LAG : stop + _LAG] - windows[:, start:stop] - usual[start:stop]
    return np.vecdot(misses, misses) / ((stop - start) * power), power


def _frequencies(wave: Floats) -> tuple[float, float]:
    """Hjorth's mobility of the wave and of its slope, in hertz."""
    slope = wave[1:] - wave[:-1]
    parts = wave - wave.sum() / len(wave), slope, slope[1:] - slope[:-1]
    low, middle, high = (float(part @ part) + 1e-300 for part in parts)
    hertz = RATE / (2 * math.pi)
    return hertz * math.sqrt(middle / low), hertz * math.sqrt(high / middle)


def _lasting_change(beats: Beats) -> tuple[float, float]:
    """Beats unlike both neighbours, such as the one at a splice, are left out."""
    rows = unit_rows(_swings(beats.windows, beats.whole, beats.core.start, beats.core.stop))
    if len(rows) < 2 * _MIN_RUN:
        return 0, 0
    nearest = _to_nearer_neighbour(rows)
    return _clearest_split(rows.compress(nearest < 3 * median(nearest) + 0.01, axis=0))


def _swings(windows: Floats, whole: Flags, start: int, stop: int) -> Floats:
    """Slopes of each whole beat over 80 ms, in which P and T count beside the QRS."""
    rows = windows[whole, start - _SWING : stop + _SWING]
    return rows[:, 2 * _SWING :] - rows[:, : -2 * _SWING]


def _to_nearer_neighbour(rows: Floats) -> Floats:
    """Of unit rows: 1 − correlation."""
    steps = np.concatenate(([2.0], 1 - np.vecdot(rows[1:], rows[:-1]), [2.0]))
    return np.minimum(steps[1:], steps[:-1])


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


def _side_waves(beat: Floats, period: float) -> float:
    """The tallest bump, about 100 ms wide, that is clear of this QRS and of its neighbours."""
    bumps = np.abs(np.correlate(beat, _BUMP, "same"))
    after = bumps[BEFORE + 36 : min(BEFORE + math.ceil(0.6 * period), len(beat) - 16)]
    before = bumps[max(BEFORE + 1 - math.ceil(0.4 * period), 16) : BEFORE - 32]
    return max([0.0, *after.tolist(), *before.tolist()])


def _rival(beat: Floats, period: float) -> float:
    bends: list[float] = np.abs(beat[:-6] - 2 * beat[3:-3] + beat[6:]).tolist()
    qrs = BEFORE - 3
    before = bends[max(qrs + 1 - math.ceil(0.4 * period), 0) : qrs - 26]
    after = bends[qrs + 27 : qrs + math.ceil(0.6 * period)]
    return max([1e-300, *before, *after]) / max(1e-300, *bends[qrs - 26 : qrs + 27])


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
