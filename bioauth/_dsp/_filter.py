"""Zero-phase filters and resampling.

scipy.signal has these too, but importing it takes longer than a whole `verify`.
"""

import math
from functools import lru_cache

import numpy as np

from bioauth._dsp._arrays import Floats
from bioauth._dsp._kernel import kernel, light_kernel, same_as

_PHASES = 128  # positions between two samples for which the resampler keeps taps
_KAISER_BETA = 5.5  # about 60 dB in the stop band
_NOTCH_WIDTH = 1.5  # hertz


def bandpass(
    samples: Floats, fs: float, low: float | None, high: float | None, order: int = 2
) -> Floats:
    """Apply a Butterworth filter of even `order` forwards and backwards. None omits a cutoff."""
    sections = _sections(fs, low, high, order)
    signal = np.asarray(samples, dtype=np.float64)
    if not len(sections) or len(signal) < 2:
        return signal.copy()
    settle = min(len(signal) - 1, math.ceil(fs / (low or high or fs)))
    padded = _mirrored(signal, settle)
    _filter_both_ways(padded, sections)
    return padded[settle:-settle]


def resample(
    samples: Floats, fs: float, new_fs: float, band: tuple[float, float] | None = None
) -> Floats:
    """Resample between any two rates with a windowed sinc, without delay.

    `band` is where the pass band ends and the stop band begins, in hertz.
    """
    signal = np.asarray(samples, dtype=np.float64)
    if len(signal) < 2 or (band is None and fs == new_fs):
        return signal.copy()
    nyquist = min(fs, new_fs) / 2
    passed, stopped = band or (0.8 * nyquist, nyquist)
    taps = _sinc_taps(passed / fs, stopped / fs)
    padded = _mirrored(signal, taps.shape[1] // 2)
    if fs == new_fs:
        return convolve(padded, taps[0])
    return _interpolate(padded, taps, fs / new_fs, int((len(signal) - 1) * new_fs / fs) + 1)


@light_kernel
def faded(samples: Floats, count: int) -> Floats:
    """Fade `count` samples at each end to their mean, so that hum does not make a filter ring."""
    signal = samples.copy()
    if len(signal) >= 2 * count:
        first = last = 0.0
        for at in range(count):
            first, last = first + signal[at] / count, last + signal[-1 - at] / count
        for at in range(count):
            share = (1 + math.cos(math.pi * at / count)) / 2
            signal[at] += share * (first - signal[at])
            signal[-1 - at] += share * (last - signal[-1 - at])
    return signal


def without_tone(samples: Floats, fs: float, hertz: float) -> Floats:
    """Notch out a steady tone near `hertz`. A signal that holds none is returned as it is."""
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples))))
    distance = np.abs(np.fft.rfftfreq(len(samples), 1 / fs) - hertz)
    near, around = spectrum * (distance < 0.6), spectrum[(distance >= 0.6) & (distance < 4)]
    if not len(around) or near.max() <= 2.5 * around.max():
        return samples
    cosine = math.cos(2 * math.pi * near.argmax() / len(samples))
    gain = 1 / (1 + math.tan(math.pi * _NOTCH_WIDTH / fs))
    middle = -2 * gain * cosine
    notched = np.array(samples, dtype=np.float64)
    _filter_both_ways(notched, np.array([(gain, middle, gain, middle, 2 * gain - 1)]))
    return notched


def _mirrored(signal: Floats, reach: int) -> Floats:
    if reach >= len(signal):
        return np.pad(signal, reach, mode="reflect")
    return np.concatenate((signal[reach:0:-1], signal, signal[-2 : -reach - 2 : -1]))


@lru_cache(maxsize=16)
def _sections(fs: float, low: float | None, high: float | None, order: int) -> Floats:
    sections = []
    if low is not None:
        sections += _butterworth(low / fs, order, high_pass=True)
    if high is not None and high < 0.49 * fs:
        sections += _butterworth(high / fs, order, high_pass=False)
    return np.array(sections)


def _butterworth(cutoff: float, order: int, *, high_pass: bool) -> list[tuple[float, ...]]:
    """Design second-order sections (b0, b1, b2, a1, a2), with `cutoff` in cycles a sample."""
    warped = math.tan(math.pi * cutoff)
    sections: list[tuple[float, ...]] = []
    for pair in range(order // 2):
        damping = 2 * math.sin(math.pi * (2 * pair + 1) / (2 * order)) * warped
        norm = 1 / (1 + damping + warped**2)
        gain, middle = (norm, -2) if high_pass else (norm * warped**2, 2)
        poles = 2 * (warped**2 - 1) * norm, (1 - damping + warped**2) * norm
        sections.append((gain, middle * gain, gain, *poles))
    return sections


@lru_cache(maxsize=16)
def _sinc_taps(passed: float, stopped: float) -> Floats:
    half = math.ceil(1.8 / (stopped - passed))
    offsets = np.arange(-half, half + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(_KAISER_BETA * np.sqrt(np.clip(1 - (offsets / (half + 1)) ** 2, 0, None)))
    taps = np.sinc((passed + stopped) * offsets) * window
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))


@kernel
def _interpolate(padded: Floats, taps: Floats, step: float, count: int) -> Floats:
    result = np.empty(count)
    width = taps.shape[1]
    for index in range(count):
        start = int(index * step)
        row = taps[int((index * step - start) * _PHASES + 0.5)]
        span = padded[start : start + width]
        total = 0.0
        for tap in range(width):
            total += row[tap] * span[tap]
        result[index] = total
    return result


@light_kernel
@same_as(lambda padded, taps: np.convolve(padded, taps, "valid"))
def convolve(padded: Floats, taps: Floats) -> Floats:
    """Convolve with an odd number of symmetric `taps`, three times as fast as numpy."""
    result, last = np.zeros(len(padded) - len(taps) + 1), len(taps) - 1
    for start in range(0, len(result), 1024):  # in blocks that stay in the cache
        out = result[start : start + 1024]
        for tap in range(last // 2 + 1):  # each with its mirror image; the middle one is halved
            weight = taps[tap] / 2 if 2 * tap == last else taps[tap]
            early, late = padded[start + tap :], padded[start + last - tap :]
            for index in range(len(out)):
                out[index] += weight * (early[index] + late[index])
    return result


@kernel
def _filter_both_ways(signal: Floats, sections: Floats) -> None:
    last = len(signal) - 1
    for backward in range(2):
        for section in sections:
            b0, b1, b2, a1, a2 = section[0], section[1], section[2], section[3], section[4]
            # Start in the steady state for the first value, so that an offset causes no ringing.
            near = far = signal[last * backward] / (1 + a1 + a2)
            # Direct form II has the shortest chain of operations from one sample to the next.
            for step in range(last + 1):
                index = np.uint64(last - step if backward else step)
                state = signal[index] - a2 * far - a1 * near
                signal[index] = b0 * state + b1 * near + b2 * far
                near, far = state, near
