"""Mends what a sensor did to one lead, and marks what cannot be mended."""

import math
from dataclasses import dataclass

import numpy as np

from bioauth._jit import kernel
from bioauth._modality import Floats
from bioauth.ecg._detect import Flags

_BRIDGEABLE = 0.013  # seconds of missing samples that a straight line can stand in for
_STILL, _DEAD = 0.2, 1.6  # seconds without change: longer than any wave; than any diastole
_PLATEAU, _FLANK = 0.016, 0.008  # seconds at the end of the range; and to fall away from it
_SPIKE = 0.008  # seconds that a pacemaker's spike or a glitch lasts at most
_SPIKE_RATE = 180.0  # below this rate a QRS can be nearly as brief as a spike


@dataclass(frozen=True, eq=False, repr=False)
class Repaired:
    """One lead at its own rate."""

    samples: Floats  # finite, within ±1
    spoiled: Flags
    clipped: float  # share of samples


def repair(samples: Floats, fs: float) -> Repaired | None:
    """None when the lead never changes. Inverting the lead inverts the result exactly."""
    signal = np.array(samples, dtype=np.float64)
    if not _normalise(signal):
        return None
    clipped = _blank_still_runs(signal, fs)
    _remove_spikes(signal, round(_SPIKE * fs), 0.25 if fs >= _SPIKE_RATE else 0.1)
    return Repaired(signal, _bridge(signal, int(_BRIDGEABLE * fs)), clipped / len(signal))


@kernel
def _normalise(signal: Floats) -> bool:
    """Stretch to ±1, with NaN for whatever is not finite."""
    low, high = math.inf, -math.inf
    for value in signal:
        if abs(value) < math.inf:
            low, high = min(low, value), max(high, value)
    half_range = high / 2 - low / 2
    if not half_range > 1e-300:
        return False
    middle = high / 2 + low / 2
    for index, value in enumerate(signal):
        if value in (low, high):  # exactly, so that clipping can be told
            signal[index] = 1.0 if value == high else -1.0
        else:
            signal[index] = (value - middle) / half_range if abs(value) < math.inf else math.nan
    return True


@kernel
def _blank_still_runs(signal: Floats, fs: float) -> int:
    """Blank stretches that are stuck or clipped. Returns how many samples were clipped.

    A baseline that is merely free of noise stays: the signal leaves it gently.
    """
    given, last = signal.copy(), len(signal) - 1
    flank, shortest = max(1, round(_FLANK * fs)), max(3, round(_PLATEAU * fs))
    clipped, start = 0, 0
    for stop in range(1, last + 2):
        value = given[start]
        if stop <= last and given[stop] == value:
            continue
        if stop - start >= shortest:
            before = abs(given[max(start - flank, 0)] - value)
            after = abs(given[min(stop - 1 + flank, last)] - value)
            seconds = (stop - start) / fs
            cut_off = abs(value) == 1 and min(before, after) > 0.12
            if cut_off or seconds > _DEAD or (seconds > _STILL and max(before, after) > 0.5):
                for index in range(start, stop):
                    signal[index] = math.nan
            if cut_off:
                clipped += stop - start
        start = stop
    return clipped


@kernel
def _remove_spikes(signal: Floats, widest: int, calm: float) -> None:
    """Bridge each leap that is soon undone, with steps under `calm` of it on either side."""
    total, count = 0.0, 1
    for index in range(1, len(signal)):
        step = abs(signal[index] - signal[index - 1])
        if step > 0:
            total, count = total + step, count + 1
    least = 6 * total / count
    for index in range(2, len(signal) - widest - 1):
        level = signal[index - 1]
        leap = abs(signal[index] - level)
        if not (leap > least and calm * leap > abs(level - signal[index - 2])):
            continue
        for stop in range(index + 1, index + widest + 1):
            leap = max(leap, abs(signal[stop] - level))
            if max(abs(signal[stop] - level), abs(signal[stop + 1] - signal[stop])) < calm * leap:
                for inside in range(index, stop):
                    share = (inside - index + 1) / (stop - index + 1)
                    signal[inside] = level + share * (signal[stop] - level)
                break


@kernel
def _bridge(signal: Floats, bridgeable: int) -> Flags:
    """Draw a line across each run of NaN. Returns where the run was too long to trust that."""
    spoiled = np.zeros(len(signal), np.bool_)
    start = 0
    for stop in range(len(signal) + 1):
        if stop < len(signal) and math.isnan(signal[stop]):
            continue
        if stop > start:
            left = signal[start - 1] if start else signal[stop] if stop < len(signal) else 0.0
            right = signal[stop] if stop < len(signal) else left
            for index in range(start, stop):
                signal[index] = left + (right - left) * (index - start + 1) / (stop - start + 1)
                spoiled[index] = stop - start > bridgeable
        start = stop + 1
    return spoiled
