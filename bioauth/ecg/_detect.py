"""Finds QRS complexes: peaks of band energy, judged by their neighbours' height and rhythm."""

import math
from functools import lru_cache
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioauth._jit import kernel
from bioauth._modality import Floats
from bioauth.ecg._filter import convolve
from bioauth.errors import InputError

Positions = NDArray[np.int64]
Flags = NDArray[np.bool_]

_WORKING_RATE = 90.0  # at least this many samples a second are kept
_BAND = (7.0, 24.0)
_REFRACTORY = 0.2  # seconds within which a heart cannot beat again
_T_WAVE = 0.4  # seconds after a beat within which a smaller peak is its T wave
_BLOCK = 1.6  # seconds that hold a beat even at 40 a minute
_SURE, _FAINT = 0.4, 0.12  # shares of the usual height: a beat anywhere; a beat in a gap
_SHARP, _BLUNT = 0.7, 0.6  # shares of a QRS's sharpness: as sharp as it; a slower wave


def detect_beats(samples: ArrayLike, fs: float) -> Positions:
    """Sample positions of the R waves in one lead, ascending.

    Gain, offset and polarity do not matter, and NaN is a missing sample. Time is linear: a few
    milliseconds for half an hour. Thread safe.
    """
    if isinstance(fs, bool) or not isinstance(fs, Real) or not 50 <= float(fs) <= 50_000:
        raise InputError(f"fs must be the ECG's sampling rate, 50 to 50,000 Hz; got {fs!r}.")
    signal = _one_lead(samples)
    step = max(1, int(fs / _WORKING_RATE))
    rate = fs / step
    if len(signal) < fs / 2:
        return np.empty(0, np.int64)
    coarse = _decimated(signal, step)
    band, smoother = _taps(rate)
    envelope = _convolved(np.square(_convolved(coarse, band)), smoother)
    return _summits(signal, _beats_among(coarse, envelope, rate, step), int(0.06 * fs))


def _one_lead(samples: ArrayLike) -> Floats:
    try:
        signal = np.asarray(samples, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("samples must be real numbers.") from None
    if signal.ndim != 1 and signal.shape[1:] != (1,):
        raise InputError(f"Give one lead, such as samples[:, 0]; got shape {signal.shape}.")
    # One layout and one flag, so that each kernel is compiled once.
    view = np.ascontiguousarray(signal).reshape(-1).view()
    view.flags.writeable = False
    return view


@lru_cache(maxsize=16)
def _taps(rate: float) -> tuple[Floats, Floats]:
    """A band-pass that ignores offset and slope, and a smoother as wide as a QRS."""
    half = round(0.11 * rate)
    offsets, window = np.arange(-half, half + 1) / rate, np.hanning(2 * half + 3)[1:-1]
    low, high = (np.sinc(2 * edge * offsets) * window for edge in _BAND)
    return high / high.sum() - low / low.sum(), np.hanning(2 * round(0.07 * rate) + 3)[1:-1]


@kernel
def _beats_among(coarse: Floats, envelope: Floats, rate: float, step: int) -> Positions:
    """The peaks of `envelope` that are beats, as positions before decimation by `step`."""
    peaks = _peaks(envelope, max(1, int(_REFRACTORY * rate)))
    times, heights, tall = (
        np.empty(len(peaks)),
        np.empty(len(peaks)),
        np.empty(len(peaks), np.bool_),
    )
    for peak, at in enumerate(peaks):
        times[peak], heights[peak] = at / rate, math.sqrt(envelope[at])
    sharpness = _sharpness(coarse, peaks, round(0.018 * rate), round(0.05 * rate))
    levels = _usual_heights(times, heights, len(envelope) / rate)
    usual_sharpness = _usual_heights(times, sharpness, len(envelope) / rate)
    for peak in range(len(peaks)):
        # Beside a far larger ectopic beat or T wave, a small QRS still stands out by its sharpness.
        sharp = sharpness[peak] > _SHARP * usual_sharpness[peak]
        tall[peak] = heights[peak] > (_FAINT if sharp else _SURE) * levels[peak]
    chosen, count = _sure_beats(times, heights, sharpness, tall), 0
    _drop_t_waves(times, heights, sharpness, chosen)
    _mend_rhythm(times, heights, levels, chosen)
    for peak in range(len(peaks)):
        peaks[count], count = peaks[peak] * step + step // 2, count + chosen[peak]
    return peaks[:count]


@kernel
def _decimated(signal: Floats, step: int) -> Floats:
    """Sums of `step` samples. A gap repeats the last value, and the signal resumes from there."""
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


@kernel
def _convolved(signal: Floats, taps: Floats) -> Floats:
    """Beyond the signal's ends, their values hold."""
    padded = np.empty(len(signal) + len(taps) - 1)
    for index in range(len(padded)):
        padded[index] = signal[np.uint64(min(max(index - len(taps) // 2, 0), len(signal) - 1))]
    return convolve(padded, taps)


@kernel
def _sharpness(signal: Floats, peaks: Positions, lag: int, reach: int) -> Floats:
    """The greatest curvature near each peak."""
    result = np.zeros(len(peaks))
    for number, peak in enumerate(peaks):
        for at in range(max(peak - reach, lag), min(peak + reach + 1, len(signal) - lag)):
            bend = abs(signal[at - lag] - 2 * signal[at] + signal[at + lag])
            result[number] = max(result[number], bend)
    return result


@kernel
def _peaks(envelope: Floats, apart: int) -> Positions:
    """Local maxima, of which the higher wins when two are closer than `apart`."""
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


@kernel
def _running_median(values: Floats, reach: int) -> Floats:
    result, window = np.empty(len(values)), np.empty(2 * reach + 1)
    size = min(len(window), len(values))
    for index in range(len(values)):
        start = min(max(index - reach, 0), len(values) - size)
        for filled in range(size):
            value, slot = values[start + filled], filled
            while slot > 0 and window[slot - 1] > value:
                window[slot] = window[slot - 1]
                slot -= 1
            window[slot] = value
        result[index] = window[(size - 1) // 2]
    return result


@kernel
def _usual_heights(times: Floats, heights: Floats, duration: float) -> Floats:
    """For each peak, how high the beats around it are."""
    tallest = np.zeros(max(1, int(duration / _BLOCK)))
    blocks = np.empty(len(times), np.int64)
    for peak in range(len(times)):
        blocks[peak] = min(int(times[peak] / _BLOCK), len(tallest) - 1)
        tallest[blocks[peak]] = max(tallest[blocks[peak]], heights[peak])
    # The nearer blocks count too, for a short stretch of beats between flat ones.
    usual, nearby = _running_median(tallest, 3), _running_median(tallest, 1)
    floor = 0.0  # keeps the ripple of a flat stretch from passing for beats
    for height in usual:
        floor += 0.1 * height / len(usual)
    levels = np.empty(len(times))
    for peak in range(len(times)):
        levels[peak] = max(usual[blocks[peak]], 0.6 * nearby[blocks[peak]], floor)
    return levels


@kernel
def _sure_beats(times: Floats, heights: Floats, sharpness: Floats, tall: Flags) -> Flags:
    chosen = np.zeros(len(times), np.bool_)
    last = -1
    for peak in range(len(times)):
        if not tall[peak]:
            continue
        if last >= 0 and times[peak] - times[last] < _T_WAVE:
            if heights[peak] < 0.55 * heights[last] and sharpness[peak] < sharpness[last]:
                continue
            lesser = heights[last] < 0.55 * heights[peak] and sharpness[last] < sharpness[peak]
            if lesser and times[peak] - times[last] < 0.3:
                chosen[last] = False
        chosen[peak], last = True, peak
    return chosen


@kernel
def _drop_t_waves(times: Floats, heights: Floats, sharpness: Floats, chosen: Flags) -> None:
    """Drop blunt peaks that trail beat after beat by no more than a QT interval."""
    beats = np.nonzero(chosen)[0]
    trailing = np.zeros(len(beats) + 3, np.bool_)
    for beat in range(1, len(beats)):
        before, this = beats[beat - 1], beats[beat]
        later = min(beat + 1, len(beats) - 1)
        cycle = times[beats[later]] - times[beats[max(later - 2, 0)]]
        # One that is also the taller may be an ectopic beat, so it must come sooner still.
        pace = 0.36 if heights[this] < heights[before] else 0.32
        soon = times[this] - times[before] < min(pace * math.sqrt(cycle), 0.44)
        trailing[beat] = soon and sharpness[this] < _BLUNT * sharpness[before]
    for beat in range(1, len(beats)):
        if trailing[beat] and (trailing[beat - 2] or trailing[beat + 2]):
            chosen[beats[beat]] = False


@kernel
def _mend_rhythm(times: Floats, heights: Floats, levels: Floats, chosen: Flags) -> None:
    """Drop weak beats that split an ordinary interval, and look again in long ones."""
    beats = np.nonzero(chosen)[0]
    if len(beats) < 4:
        return
    gaps = np.empty(len(beats) - 1)
    for beat in range(len(gaps)):
        gaps[beat] = times[beats[beat + 1]] - times[beats[beat]]
    usual = _running_median(gaps, 5)
    before = beats[0]
    for beat in range(1, len(beats)):
        this, period = beats[beat], usual[beat - 1]
        if beat + 1 < len(beats):
            after = beats[beat + 1]
            weak = heights[this] < 0.7 * min(heights[before], heights[after])
            if weak and times[after] - times[before] < 1.2 * period:
                chosen[this] = False
                continue
        _search_gap(times, heights, levels, chosen, before, this, period)
        before = this


@kernel
def _search_gap(
    times: Floats,
    heights: Floats,
    levels: Floats,
    chosen: Flags,
    first: int,
    last: int,
    period: float,
) -> None:
    while times[last] - times[first] > 1.5 * period:
        best = -1
        for peak in range(first + 1, last):
            since = times[peak] - times[first]
            if since > 1.5 * period:
                break
            clear = since > max(0.3, 0.5 * period) and times[last] - times[peak] > 0.3
            if clear and (best < 0 or heights[peak] > heights[best]):
                best = peak
        if best < 0 or heights[best] < _FAINT * levels[best]:
            return
        chosen[best], first = True, best


@kernel
def _summits(signal: Floats, centres: Positions, reach: int) -> Positions:
    """Near each centre, the sample farthest from the level at the window's ends."""
    result = np.empty(len(centres), np.int64)
    for beat, centre in enumerate(centres):
        start, stop = max(centre - reach, 0), min(centre + reach, len(signal) - 1)
        level, farthest = (signal[start] + signal[stop]) / 2, 0.0
        result[beat] = centre
        for index in range(start, stop + 1):
            distance = abs(signal[np.uint64(index)] - level)
            if distance > farthest:
                result[beat], farthest = index, distance
    return result
