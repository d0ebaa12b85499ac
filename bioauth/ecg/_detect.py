"""Finds QRS complexes.

The candidates are the peaks of the signal's energy between 7 and 24 Hz. Each is kept or dropped by
its height, its sharpness (curvature) and its timing, compared with the peaks around it.
"""

import math
from functools import lru_cache
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from bioauth._dsp import Flags, Floats, Positions, convolve, light_kernel, ranked, subkernel
from bioauth.ecg._small_beats import add_small_beats
from bioauth.errors import InputError

_WORKING_RATE = 90.0  # the signal is decimated, but not below this rate
_BAND = (7.0, 24.0)
_REFRACTORY = 0.2  # seconds within which a heart cannot beat again
_T_WAVE = 0.4  # seconds after a beat within which a smaller peak is its T wave
_BLOCK = 1.6  # a block of this many seconds holds a beat even at 40 a minute
# As shares of the usual height, the smallest peak that counts anywhere, and the smallest that
# counts when there is other evidence, such as a gap in the rhythm.
_CLEAR_HEIGHT, _FAINT_HEIGHT = 0.4, 0.12
# As shares of a QRS's sharpness, the least for another QRS and the most for a T wave.
_SHARP, _BLUNT = 0.7, 0.6
_FILTER_REACH, _SMOOTHER_REACH, _EXTREME_REACH = 0.11, 0.07, 0.06  # seconds on either side
# Curvature is measured over the first of these times, and its maximum is sought within the second.
# Both are in seconds.
_BEND_LAG, _BEND_REACH = 0.018, 0.05
# The usual height is at least the first share of that of the adjacent blocks, and at least the
# second share of the whole recording's mean.
_NEARBY, _FLOOR = 0.6, 0.1
_USUAL_REACH, _NEARBY_REACH = 3, 1  # blocks on either side
_LESSER = 0.55  # a blunter peak below this share of a close neighbour's height is its P or T wave
_P_WAVE = 0.3  # seconds before a beat within which a smaller peak is its P wave
# The QT interval in seconds at a period of 1 s, scaled by Bazett's formula; the same for a peak
# that is taller than its QRS; and the upper limit at any rate.
_QT, _QT_IF_TALLER, _LONGEST_QT = 0.36, 0.32, 0.44
_SHORTEST_QT = 0.3  # seconds within which a blunt peak is a T wave at any heart rate
# A peak is clearly narrower if its sharpness over height is this many times another's.
_NARROWER = 1.3
# A peak stands alone if it has fallen to this share of its height this many seconds away.
_ALONE, _ALONE_REACH = 0.3, 0.14
# A small beat recurs if another follows within this many seconds, and the ratio of their heights is
# at least this.
_RECURS, _SAME_HEIGHT = 3.0, 0.7
_PERIOD_REACH = 5  # intervals on either side that give the local period
# A beat is false if it is below this share of both neighbours' heights, and they are less than this
# many periods apart.
_WEAK, _SPLIT = 0.7, 1.2
# An interval of this many periods suggests a missed beat, which must lie at least this many seconds
# from its neighbours.
_GAP, _GAP_MARGIN = 1.5, 0.3


def detect_beats(samples: ArrayLike, fs: float) -> Positions:
    """Find the R waves in one lead of an ECG.

    Gain, offset and polarity do not matter. The time taken is linear, a few milliseconds for half
    an hour. Thread safe.

    Args:
        samples: one lead, of shape (n,) or (n, 1). NaN marks a missing sample.
        fs: the sampling rate, from 50 to 50,000 Hz.

    Returns:
        The sample positions of the R waves, in ascending order.

    Raises:
        InputError: the samples are not one lead of real numbers, or `fs` is out of range.
    """
    if isinstance(fs, bool) or not isinstance(fs, (float, Real)) or not 50 <= float(fs) <= 50_000:
        raise InputError(f"fs must be the ECG's sampling rate, 50 to 50,000 Hz; got {fs!r}.")
    signal = _one_lead(samples)
    step = max(1, int(fs / _WORKING_RATE))
    rate = fs / step
    if len(signal) < fs / 2:
        return np.empty(0, np.int64)
    coarse = _decimated(signal, step)
    centres = _find_complexes(coarse, rate) * step + step // 2
    _move_to_extremes(signal, centres, int(_EXTREME_REACH * fs))
    return centres


def _one_lead(samples: ArrayLike) -> Floats:
    try:
        signal = np.asarray(samples, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("samples must be real numbers.") from None
    if signal.ndim != 1 and signal.shape[1:] != (1,):
        raise InputError(f"Give one lead, such as samples[:, 0]; got shape {signal.shape}.")
    # Always pass a contiguous read-only array, so that each kernel is compiled only once.
    view = signal.ravel().view()
    view.setflags(write=False)
    return view


@lru_cache(maxsize=16)
def _taps(rate: float) -> tuple[Floats, Floats]:
    """Design a band-pass that removes offset and slope, and a smoother as wide as a QRS."""
    half = round(_FILTER_REACH * rate)
    offsets, window = np.arange(-half, half + 1) / rate, np.hanning(2 * half + 3)[1:-1]
    low, high = (np.sinc(2 * edge * offsets) * window for edge in _BAND)
    smoother = np.hanning(2 * round(_SMOOTHER_REACH * rate) + 3)[1:-1]
    return high / high.sum() - low / low.sum(), smoother


def _find_complexes(coarse: Floats, rate: float) -> Positions:
    """Find the peaks of band energy that are beats."""
    band_pass, smoother = _taps(rate)
    band = _convolved(coarse, band_pass)
    envelope = _convolved(np.square(band), smoother)
    peaks = _peaks(envelope, max(1, int(_REFRACTORY * rate)))
    times, heights = peaks / rate, np.sqrt(envelope[peaks])
    sharpness = _sharpness(coarse, peaks, round(_BEND_LAG * rate), round(_BEND_REACH * rate))
    blocks = max(1, int(len(envelope) / rate / _BLOCK))
    tall, sharp = _over_usual(times, heights, blocks), _over_usual(times, sharpness, blocks)
    chosen = _choose(envelope, peaks, round(_ALONE_REACH * rate), times, tall, sharp)
    if _drop_lesser_neighbours(times, heights, sharpness, chosen) < _LONGEST_QT:
        _drop_t_waves(times, heights, sharpness, chosen)
    add_small_beats(band, rate, peaks, tall, chosen)
    if len(beats := chosen.nonzero()[0]) >= 4:
        _correct_by_rhythm(times, heights, tall, beats, chosen)
    return np.asarray(peaks[chosen])


@light_kernel
def _decimated(signal: Floats, step: int) -> Floats:
    """Sum each `step` samples. A gap holds the last value, and the signal resumes from it."""
    result = np.empty(len(signal) // step)
    level, shift, in_gap = 0.0, 0.0, True
    for index in range(len(result)):
        total = 0.0
        for offset in range(step):
            total += signal[np.uint64(index * step + offset)]
        if not abs(total) < math.inf:  # fast maths folds `isfinite` of a sum to True
            in_gap = True
        else:
            if in_gap:
                shift, in_gap = total - level, False
            level = total - shift
        result[index] = level
    return result


def _convolved(signal: Floats, taps: Floats) -> Floats:
    """Filter a signal, extending it with its first and last values."""
    reach, padded = len(taps) // 2, np.empty(len(signal) + len(taps) - 1)
    padded[:reach], padded[reach:-reach], padded[-reach:] = signal[0], signal, signal[-1]
    return convolve(padded, taps)


@light_kernel
def _sharpness(signal: Floats, peaks: Positions, lag: int, reach: int) -> Floats:
    """Measure the greatest curvature near each peak."""
    result = np.empty(len(peaks))
    for number in range(len(peaks)):
        peak, result[number] = peaks[number], 0.0
        for at in range(max(peak - reach, lag), min(peak + reach + 1, len(signal) - lag)):
            bend = abs(signal[at - lag] - 2 * signal[at] + signal[at + lag])
            result[number] = max(result[number], bend)
    return result


@light_kernel
def _peaks(envelope: Floats, apart: int) -> Positions:
    """Find local maxima. Of two that are closer than `apart`, keep the higher."""
    found = np.empty(len(envelope) // 2 + 1, np.int64)
    count = 0
    for index in range(1, len(envelope) - 1):
        if envelope[index - 1] < envelope[index] >= envelope[index + 1]:
            if count == 0 or index - found[count - 1] > apart:
                found[count] = index
                count += 1
            elif envelope[index] > envelope[found[count - 1]]:
                found[count - 1] = index
    return found[:count]


@subkernel
def _median_around(values: Floats, at: int, reach: int) -> float:
    """Take the median within `reach` of `at`. Near an end, the window shifts to stay whole."""
    size = min(2 * reach + 1, len(values))
    start = min(max(at - reach, 0), len(values) - size)
    return ranked(values[start : start + size], (size - 1) // 2)


@light_kernel
def _over_usual(times: Floats, heights: Floats, blocks: int) -> Floats:
    """Divide each peak's height by the usual height of the beats around it."""
    tallest, usual, result = np.zeros(blocks), np.empty(blocks), np.empty(len(times))
    for peak in range(len(times)):
        block = min(int(times[peak] / _BLOCK), blocks - 1)
        tallest[block] = max(tallest[block], heights[peak])
    floor = 1e-300  # keeps the ripple of a flat stretch from passing for beats
    for block in range(blocks):
        wide = _median_around(tallest, block, _USUAL_REACH)
        floor += wide * _FLOOR / blocks
        # The nearer blocks count too, for a short stretch of beats between flat ones.
        usual[block] = max(wide, _NEARBY * _median_around(tallest, block, _NEARBY_REACH))
    for peak in range(len(times)):
        result[peak] = heights[peak] / max(usual[min(int(times[peak] / _BLOCK), blocks - 1)], floor)
    return result


@light_kernel
def _choose(
    envelope: Floats, peaks: Positions, reach: int, times: Floats, tall: Floats, sharp: Floats
) -> Flags:
    """Flag the peaks that may be beats. `tall` and `sharp` are shares of what is usual there.

    A small QRS beside far larger ectopic beats or T waves is kept if it is as sharp as they are. It
    is also kept if it is narrower than they are, stands alone, and recurs.
    """
    chosen, last_small = np.empty(len(peaks), np.bool_), -1
    for peak in range(len(peaks)):
        chosen[peak] = tall[peak] > (_FAINT_HEIGHT if sharp[peak] > _SHARP else _CLEAR_HEIGHT)
        if _FAINT_HEIGHT < tall[peak] <= _CLEAR_HEIGHT and sharp[peak] > _NARROWER * tall[peak]:
            at = peaks[peak]
            beside = max(envelope[max(at - reach, 0)], envelope[min(at + reach, len(envelope) - 1)])
            if beside < _ALONE * _ALONE * envelope[at]:
                if last_small >= 0 and times[peak] - times[last_small] < _RECURS:
                    ratio = math.sqrt(envelope[at] / envelope[peaks[last_small]])
                    if _SAME_HEIGHT < ratio < 1 / _SAME_HEIGHT:
                        chosen[last_small] = chosen[peak] = True
                last_small = peak
    return chosen


@light_kernel
def _drop_lesser_neighbours(
    times: Floats, heights: Floats, sharpness: Floats, chosen: Flags
) -> float:
    """Of two `chosen` peaks close together, drop one that is both far lower and blunter.

    Returns a lower bound of the shortest interval that is left.
    """
    last, shortest = -1, math.inf
    for peak in range(len(times)):
        if not chosen[peak]:
            continue
        if last >= 0 and times[peak] - times[last] < _T_WAVE:
            if heights[peak] < _LESSER * heights[last] and sharpness[peak] < sharpness[last]:
                chosen[peak] = False
                continue
            # A QRS before a towering T wave is lower too, but far narrower than it.
            share = heights[last] / heights[peak]
            blunter = sharpness[last] < min(1.0, _NARROWER * share) * sharpness[peak]
            if share < _LESSER and blunter and times[peak] - times[last] < _P_WAVE:
                chosen[last] = False
        if last >= 0:
            shortest = min(shortest, times[peak] - times[last])
        last = peak
    return shortest


def _drop_t_waves(times: Floats, heights: Floats, sharpness: Floats, chosen: Flags) -> None:
    """Drop blunt peaks that follow consecutive beats within a QT interval."""
    beats = chosen.nonzero()[0]
    times, heights, sharpness = times[beats], heights[beats], sharpness[beats]
    taller = heights[1:] / heights[:-1]
    blunt = sharpness[1:] < np.maximum(_BLUNT, taller / _NARROWER) * sharpness[:-1]
    later = np.minimum(np.arange(2, len(beats) + 1), len(beats) - 1)
    cycles = times[later] - times[np.maximum(later - 2, 0)]
    # One that is also the taller may be an ectopic beat, so it must come sooner still.
    qt = np.where(taller < 1, _QT, _QT_IF_TALLER) * np.sqrt(cycles)
    trailing = np.zeros(len(beats) + 3, bool)
    trailing[2:-2] = blunt & (times[1:] - times[:-1] < qt.clip(_SHORTEST_QT, _LONGEST_QT))
    chosen[beats[1:][trailing[2:-2] & (trailing[:-4] | trailing[4:])]] = False


@light_kernel
def _correct_by_rhythm(
    times: Floats, heights: Floats, tall: Floats, beats: Positions, chosen: Flags
) -> None:
    """Drop weak beats that split an ordinary interval; search back in long ones (Pan-Tompkins)."""
    intervals = np.empty(len(beats) - 1)
    for beat in range(len(intervals)):
        intervals[beat] = times[beats[beat + 1]] - times[beats[beat]]
    before = beats[0]
    for beat in range(1, len(beats)):
        this, period = beats[beat], _median_around(intervals, beat - 1, _PERIOD_REACH)
        if beat + 1 < len(beats):
            after = beats[beat + 1]
            weak = heights[this] < _WEAK * min(heights[before], heights[after])
            if weak and times[after] - times[before] < _SPLIT * period:
                chosen[this] = False
                continue
        _search_gap(times, heights, tall, chosen, before, this, period)
        before = this


@subkernel
def _search_gap(
    times: Floats,
    heights: Floats,
    tall: Floats,
    chosen: Flags,
    first: int,
    last: int,
    period: float,
) -> None:
    while times[last] - times[first] > _GAP * period:
        best = -1
        for peak in range(first + 1, last):
            since = times[peak] - times[first]
            if since > _GAP * period:
                break
            clear = since > max(_GAP_MARGIN, period / 2) and times[last] - times[peak] > _GAP_MARGIN
            if clear and (best < 0 or heights[peak] > heights[best]):
                best = peak
        if best < 0 or tall[best] < _FAINT_HEIGHT:
            return
        chosen[best], first = True, best


@light_kernel
def _move_to_extremes(signal: Floats, centres: Positions, reach: int) -> None:
    """Move each centre to the nearby sample farthest from the level at the window's ends."""
    for beat in range(len(centres)):
        start, stop = max(centres[beat] - reach, 0), min(centres[beat] + reach, len(signal) - 1)
        level, farthest = (signal[start] + signal[stop]) / 2, 0.0
        for index in range(start, stop + 1):
            distance = abs(signal[np.uint64(index)] - level)
            if distance > farthest:
                centres[beat], farthest = index, distance
