"""Measures that tell a heart from noise, a signal generator, a pulse wave or a wrong rate."""

import math
from functools import lru_cache
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from bioauth._dsp import Floats, Positions, dot, light_kernel
from bioauth.ecg._beats import AFTER, BEFORE, QRS_REACH, RATE, Beats, intervals_of
from bioauth.ecg._change import Change

_LAG = 4  # samples over which a slope is taken; slopes ignore what is left of baseline wander
# The beat is smoothed before it is mirrored, because the axis may fall between samples.
_SMOOTHER = np.hanning(13) / 6
_AXIS_REACH = 25  # samples from the centre within which a beat's mirror axis is sought
_CURVATURE_LAGS = np.array([1, 3, 6, 13])  # samples: from a pacing spike's width to a T wave's
# The borders, in samples from the centre, between P, PQ, the two halves of the QRS, its tail, ST
# and T.
_ZONES = (-30, -14, 0, 14, 30, 55)
_BEFORE_QRS = 0.09  # seconds from the centre back to where the heart is quiet
_OWN_SPAN = (0.4, 0.6)  # shares of the period before and after the centre


class QualityMetrics(NamedTuple):
    """The inputs of the quality model. None is negative, or depends on gain or polarity.

    A beat's misfit is the RMS difference between its slopes and the mean beat's, divided by the RMS
    slope of the mean QRS.
    """

    period: float  # seconds
    clean_beats: int
    left_out: float  # share of the whole beats that are not clean
    irregularity: float  # median change from one interval to the next, as a share of the period
    high_irregularity: float  # the 80th percentile of the same
    noise: float  # RMS error of the mean beat, as a share of its own RMS
    clean_misfit: float  # of the median clean beat
    qrs_misfit: float  # the same within the QRS
    upper_misfit: float  # the 75th percentile over all whole beats
    worst_misfit: float  # the 90th percentile
    steepness: float  # RMS slope of the QRS, divided by its amplitude
    high_frequencies: float  # RMS curvature of the QRS before filtering, divided by that after
    asymmetry: float  # RMS distance of the mean beat from its mirror image, in QRS amplitudes
    beat_to_beat: float  # square root of `Change.step`, in which P and T count too
    short_interval: float  # 10th percentile of the intervals, as a share of the period
    long_interval: float  # 90th percentile of the same
    clean_irregularity: float  # like `irregularity`, but only where three clean beats are in a row
    # The mean beat's RMS curvature, in QRS amplitudes, at each lag in each zone.
    curvatures: Floats

    def vector(self) -> Floats:
        return np.concatenate((self[:-1], self.curvatures))


def quality_metrics(beats: Beats, samples: Floats, fs: float, change: Change) -> QualityMetrics:
    """Measure a lead. `samples` is the lead before filtering. The mean beat must not be flat."""
    mean, period, amplitude = beats.mean, beats.period * RATE, beats.amplitude
    slope, in_core, in_qrs = _misfits(beats.windows, mean, beats.core.start, beats.core.stop)
    is_clean, misfits = beats.clean.tolist(), in_core.tolist()
    clean, whole = (
        sorted(compress(misfits, is_clean)),
        sorted(compress(misfits, beats.whole.tolist())),
    )
    intervals = intervals_of(beats.centres)
    steps = [abs(later - earlier) for earlier, later in pairwise(intervals)]
    three_clean = map(min, is_clean, is_clean[1:], is_clean[2:])
    clean_steps = sorted(compress(steps, three_clean))
    intervals.sort()
    steps.sort()
    times = beats.centres[beats.clean] / RATE
    on, off = _curvature(samples, times, fs), _curvature(samples, times - _BEFORE_QRS, fs)
    # Hum and muscle noise are as strong just before the QRS as within it, so they cancel.
    high_frequencies = max(on - 2 * off, off - 2 * on, 0) / (
        _curvature(beats.signal, times, RATE) + 1e-300
    )
    edges = _zone_edges(int(_OWN_SPAN[0] * period), int(_OWN_SPAN[1] * period))
    return QualityMetrics(
        beats.period,
        len(clean),
        1 - len(clean) / len(whole),
        _quantile(steps, 0.5) / period,
        _quantile(steps, 0.8) / period,
        beats.noise,
        _quantile(clean, 0.5),
        _quantile(sorted(compress(in_qrs.tolist(), is_clean)), 0.5),
        _quantile(whole, 0.75),
        _quantile(whole, 0.9),
        slope / amplitude,
        math.sqrt(high_frequencies),
        _asymmetry(np.correlate(mean, _SMOOTHER, "same"), int(period / 2)) / amplitude,
        math.sqrt(change.step),
        _quantile(intervals, 0.1) / period,
        _quantile(intervals, 0.9) / period,
        _quantile(clean_steps or steps, 0.5) / period,
        _zone_curvatures(mean, _CURVATURE_LAGS, edges) / amplitude,
    )


def _quantile(ordered: list[float], share: float) -> float:
    return ordered[round(share * (len(ordered) - 1))]


@light_kernel
def _misfits(windows: Floats, mean: Floats, start: int, stop: int) -> tuple[float, Floats, Floats]:
    """Return the QRS's RMS slope, and each beat's misfit from `start` to `stop` and in its QRS."""
    in_core, in_qrs = np.empty(len(windows)), np.empty(len(windows))
    first, width, power = BEFORE - QRS_REACH, 2 * QRS_REACH - _LAG, 1e-300
    for at in range(first, first + width):
        slope = mean[at + _LAG] - mean[at]
        power += slope * slope / width
    for beat in range(len(in_core)):
        core = qrs = 0.0
        for at in range(start, stop):
            miss = windows[beat, at + _LAG] - windows[beat, at] - mean[at + _LAG] + mean[at]
            core += miss * miss
            qrs += miss * miss if first <= at < first + width else 0.0
        in_core[beat] = math.sqrt(core / (stop - start) / power)
        in_qrs[beat] = math.sqrt(qrs / width / power)
    return math.sqrt(power), in_core, in_qrs


@lru_cache(maxsize=512)
def _zone_edges(before: int, after: int) -> Positions:
    reach = int(_CURVATURE_LAGS[-1])
    first = max(BEFORE - before, reach)
    last = min(BEFORE + after, BEFORE + AFTER - reach)
    return np.array([first, *(min(max(BEFORE + edge, first), last) for edge in _ZONES), last])


@light_kernel
def _zone_curvatures(beat: Floats, lags: Positions, edges: Positions) -> Floats:
    zones = len(edges) - 1
    result = np.zeros(len(lags) * zones)
    for cell in range(len(result)):
        lag, start, stop = lags[cell // zones], edges[cell % zones], edges[cell % zones + 1]
        power = 0.0
        for at in range(start, stop):
            bend = beat[at - lag] - 2 * beat[at] + beat[at + lag]
            power += bend * bend / (stop - start)
        result[cell] = math.sqrt(power)
    return result


@light_kernel
def _asymmetry(beat: Floats, reach: int) -> float:
    """Find the least distance from an upright or inverted mirror image about the QRS."""
    least, mirrored, ones = math.inf, np.empty(len(beat)), np.empty(len(beat))
    for at in range(len(beat)):
        mirrored[at], ones[at] = beat[-1 - at], 1.0
    for twice_axis in range(2 * (BEFORE - _AXIS_REACH), 2 * (BEFORE + _AXIS_REACH) + 1):
        count = min(reach, twice_axis // 2)
        early, late = mirrored[-1 - twice_axis // 2 :], beat[(twice_axis + 1) // 2 :]
        early, late = early[:count], late[:count]
        powers, shared = dot(early, early) + dot(late, late), 2 * dot(early, late)
        total = dot(early, ones[:count]) + dot(late, ones[:count])
        differences, sums = powers - shared, powers + shared
        least = min(least, min(differences, sums - total * total / count) / count)
    return math.sqrt(max(least, 0.0))


@light_kernel
def _curvature(samples: Floats, times: Floats, fs: float) -> float:
    """Measure the mean power of the second derivative (over 4 ms) within 30 ms of `times`."""
    lag, reach = max(1, round(fs / RATE)), round(0.03 * fs)
    power, scale = 0.0, fs * fs / (lag * lag)
    for beat in range(len(times)):
        centre = int(times[beat] * fs + 0.5)
        for at in range(max(centre - reach, lag), min(centre + reach, len(samples) - lag)):
            bend = scale * (samples[at - lag] - 2 * samples[at] + samples[at + lag])
            power += bend * bend
    return power / (2 * reach * len(times))
