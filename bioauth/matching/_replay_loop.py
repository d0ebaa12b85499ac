"""Tells a looped beat or stretch from a living heart, a paced one included.

A loop repeats its timing to a fraction of a millisecond. So can a pacemaker, but a paced chest
still breathes: the beats swell and the baseline sways, where a loop's differ by flat noise at most.
"""

import math

import numpy as np

from bioauth._jit import kernel
from bioauth._modality import Floats, Reading, Vectors
from bioauth.matching._replay_marks import band_filters, quantile

_LONGEST_LOOP = 40  # beats
_FEWEST_REPEATS = 4  # pairs of beats, for a loop of more than one
_STEADY = 0.0009  # seconds

# Beyond chance: so many pairs keep time, in a rhythm that is otherwise so uneven.
_MANY_REPEATS, _UNEVEN = 6, 0.008
_RARE, _EXACT = 13.0, 0.0001  # or fewer do so more exactly: nats, and seconds

_MUCH_CLOSER = 0.6
_IDENTICAL = 0.01  # difference between two beats, as a share of one
_SWELL = 0.02  # change in their height
_SWELL_OVER_NOISE = 2.5
_SLOW_OVER_FAST = 1.5


def is_looped(reading: Reading) -> bool:
    """Whether any part of the recording repeats itself, with or without added noise."""
    return any(map(_repeats, (reading, *reading.asides)))


def _repeats(reading: Reading) -> bool:
    # An ECG's first and last beats may be cut short, and filters distort them.
    trim = reading.modality == "ecg" and len(reading.beats) >= 5
    inner = slice(1, -1) if trim else slice(None)
    times, beats = reading.beat_times[inner], reading.beats[inner]
    if len(times) < 3:
        return False
    jitters = _jitters(times)
    steady = [lag for lag, jitter in enumerate(jitters.tolist(), 1) if jitter < _STEADY]
    if not steady:
        return False
    # A pacemaker times the ECG, but valves close when the pressure says so.
    unpaced = jitters[0] > _UNEVEN or reading.modality == "pcg"
    pairs = len(times) - steady[0]
    rarity = (pairs - 1) * math.log(max(jitters[0], _EXACT) / max(jitters[steady[0] - 1], _EXACT))
    if unpaced and (pairs >= _MANY_REPEATS or rarity > _RARE):
        return True
    # Trying every lag would give a paced heart many chances of looking lifeless.
    sizes = np.array([_size(beats[lag:] - beats[:-lag]) for lag in steady])
    lag = steady[int(np.argmax(sizes < _MUCH_CLOSER * sizes[0]))]
    beat = beats.mean(axis=0) - beats.mean()
    identical = sizes.min() <= _IDENTICAL * _size(beat[None])
    return bool(identical or _only_noise(beats[lag:] - beats[:-lag], beat))


@kernel
def _jitters(times: Floats) -> Floats:
    """For each lag from 1, how much the time that so many beats take varies: its upper quartile."""
    jitters = np.empty(min(_LONGEST_LOOP, max(len(times) - _FEWEST_REPEATS, 1)))
    for lag in range(1, len(jitters) + 1):
        spans = np.empty(len(times) - lag)
        for beat in range(len(spans)):
            spans[beat] = times[beat + lag] - times[beat]
        usual = quantile(spans, 0.5)
        for beat in range(len(spans)):
            spans[beat] = abs(spans[beat] - usual)
        jitters[lag - 1] = quantile(spans, 0.75)
    return jitters


def _size(rows: Vectors) -> float:
    return float(np.median(np.linalg.norm(rows, axis=1)))


def _only_noise(differences: Vectors, beat: Vectors) -> bool:
    """Whether white noise explains how the beats differ."""
    # Noise resembles a displaced beat as much as one in its place. A change of height does not.
    displaced = np.array([np.roll(beat, shift) for shift in range(20, len(beat) - 10, 10)])
    swell, noise = (
        np.median(np.abs(differences @ beat)),
        np.median(np.abs(differences @ displaced.T)),
    )
    bands = np.abs(differences @ band_filters(len(beat)))
    return bool(
        swell < min(_SWELL * (beat @ beat), _SWELL_OVER_NOISE * noise)
        and np.median(bands[:, 1:9]) < _SLOW_OVER_FAST * np.median(bands[:, 20:])
    )
