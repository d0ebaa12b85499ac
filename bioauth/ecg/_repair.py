"""Mends what a sensor did to one lead, and marks what cannot be mended."""

import math
from dataclasses import dataclass

import numpy as np

from bioauth._dsp import Flags, Floats, Indices, kernel

_BRIDGEABLE = 0.013  # seconds of missing samples that a straight line can stand in for
_STILL, _DEAD = 0.2, 1.6  # seconds without change: longer than any wave; than any diastole
_PLATEAU, _FLANK = 0.016, 0.008  # seconds at the end of the range; and to fall away from it
_SPIKE = 0.008  # seconds that a pacemaker's spike or a glitch lasts at most
_CLIPPED_DROP, _STUCK_LEAP = 0.12, 0.5  # within a flank, where the lead spans 2
_SPIKE_STEPS = 6  # mean steps between samples that a spike leaps at least
_CALM, _CALM_WHEN_SLOW = 0.25, 0.1  # shares of its leap, under which its surroundings stay
_SPIKE_RATE = 180.0  # below this rate a QRS can be nearly as brief as a spike


@dataclass(frozen=True, eq=False, repr=False)
class Repaired:
    """One lead at its own rate."""

    samples: Floats  # finite, within ±1
    spoiled: Flags
    clipped: float  # share of samples
    gain: float  # what 1 stands for, in the unit of the recording


def repair(samples: Floats, fs: float) -> Repaired | None:
    """None when the lead never changes. Inverting the lead inverts the result exactly."""
    given = np.array(samples, dtype=np.float64)
    if not (gain := _normalise(given)):
        return None
    signal = given.copy()
    clipped = _blank_still_runs(given, signal, fs)
    _remove_spikes(signal, round(_SPIKE * fs), _CALM if fs >= _SPIKE_RATE else _CALM_WHEN_SLOW)
    return Repaired(signal, _bridge(signal, int(_BRIDGEABLE * fs)), clipped / len(signal), gain)


@kernel
def _normalise(signal: Floats) -> float:
    """Stretch to ±1, with NaN for whatever is not finite. Returns half the range, or 0 if flat."""
    low, high = math.inf, -math.inf
    for index in range(len(signal)):
        if abs(signal[index]) < math.inf:
            low, high = min(low, signal[index]), max(high, signal[index])
    middle, half_range = high / 2 + low / 2, high / 2 - low / 2
    if not half_range > 1e-300:
        return 0.0
    for index in range(len(signal)):
        value = signal[index]
        if low < value < high:
            signal[index] = (value - middle) / half_range
        else:  # the ends exactly, to tell clipping by
            signal[index] = 1.0 if value == high else -1.0 if value == low else math.nan
    return half_range


@kernel
def _blank_still_runs(given: Floats, signal: Floats, fs: float) -> int:
    """In `signal`, a copy of `given`, blank what is stuck or clipped. Returns the clipped count.

    A baseline that is merely free of noise stays: the signal leaves it gently.
    """
    last = len(signal) - 1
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
            cut_off = abs(value) == 1 and min(before, after) > _CLIPPED_DROP
            if (
                cut_off
                or seconds > _DEAD
                or (seconds > _STILL and max(before, after) > _STUCK_LEAP)
            ):
                for index in range(start, stop):
                    signal[index] = math.nan
            if cut_off:
                clipped += stop - start
        start = stop
    return clipped


def _runs(flags: Flags) -> tuple[Indices, Indices]:
    """Where each run of true flags starts, and where it stops."""
    padded = np.concatenate(([False], flags, [False]))
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


@kernel
def _remove_spikes(signal: Floats, widest: int, calm: float) -> None:
    """Bridge each leap that is soon undone, with steps under `calm` of it on either side."""
    total, count = 0.0, 1
    for index in range(1, len(signal)):
        step = abs(signal[index] - signal[index - 1])
        if step > 0:
            total, count = total + step, count + 1
    least = _SPIKE_STEPS * total / count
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


def _bridge(signal: Floats, bridgeable: int) -> Flags:
    """Draw a line across each run of NaN. Returns where the run was too long to trust that."""
    missing = np.isnan(signal)
    if np.count_nonzero(missing):
        known = np.flatnonzero(~missing)
        line = np.interp(np.flatnonzero(missing), known, signal[known]) if len(known) else 0
        signal[missing] = line
        starts, stops = _runs(missing)
        missing[missing] = np.repeat(stops - starts > bridgeable, stops - starts)
    return missing
