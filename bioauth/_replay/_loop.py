"""Tells a looped beat or stretch from a living heart, including a paced one.

A loop repeats its timing to a fraction of a millisecond, and so can a pacemaker. But a paced person
still breathes, which changes the beats' amplitude and the baseline. The beats of a loop differ by
white noise at most.
"""

import math

import numpy as np

from bioauth._dsp import Vectors
from bioauth._replay._marks import band_filters
from bioauth._replay._rhythm import jitters, min_change
from bioauth.matching import ProcessedRecording

_LONGEST_LOOP = 40  # beats
_MIN_REPEATS = 4  # pairs of beats, for a loop of more than one
_STEADY = 0.0009  # seconds
_SUSPECT = 0.0012  # seconds between two intervals; above `_STEADY`, as each has two uncertain ends

# Repetition is beyond chance if this many pairs keep time, in a rhythm that otherwise varies by
# this many seconds.
_MANY_REPEATS, _UNEVEN = 6, 0.008
# Fewer pairs are enough if they give this many nats of evidence. Jitter below this many seconds
# counts as exact.
_RARE, _EXACT = 13.0, 0.0001

_MUCH_CLOSER = 0.6
_IDENTICAL = 0.01  # difference between two beats, as a share of one
_AMPLITUDE_CHANGE = 0.02  # change in amplitude between two beats, as a share of one
_CHANGE_OVER_NOISE = 2.5
_SLOW_OVER_FAST = 1.5
_SLOW_BANDS, _FAST_BANDS = slice(1, 9), slice(20, None)  # of `band_filters`


def is_looped(processed: ProcessedRecording) -> bool:
    """Tell whether any part of the recording repeats itself, with or without added noise."""
    return any(map(_repeats, (processed, *processed.replay_segments)))


def may_be_looped(processed: ProcessedRecording) -> bool:
    """Tell whether four or more beats keep time like a loop, so that capture should go on."""
    intervals = np.diff(processed.beat_times)
    return min_change(intervals, len(intervals) - 2) < _SUSPECT


def _repeats(processed: ProcessedRecording) -> bool:
    trim = processed.traits.ragged_ends and len(processed.beats) >= 5
    inner = slice(1, -1) if trim else slice(None)
    times, beats = processed.beat_times[inner], processed.beats[inner]
    if len(times) < 3:
        return False
    lags = min(_LONGEST_LOOP, max(len(times) - _MIN_REPEATS, 1))
    by_lag = jitters(times, lags)
    steady = [lag for lag, jitter in enumerate(by_lag, 1) if jitter < _STEADY]
    if not steady:
        return False
    unpaced = by_lag[0] > _UNEVEN or not processed.traits.may_be_paced
    pairs = len(times) - steady[0]
    rarity = (pairs - 1) * math.log(max(by_lag[0], _EXACT) / max(by_lag[steady[0] - 1], _EXACT))
    if unpaced and (pairs >= _MANY_REPEATS or rarity > _RARE):
        return True
    # Only one lag is tested, or a paced heart would have many chances to look like a loop.
    sizes = np.array([_size(beats[lag:] - beats[:-lag]) for lag in steady])
    lag = steady[int(np.argmax(sizes < _MUCH_CLOSER * sizes[0]))]
    beat = beats.mean(axis=0) - beats.mean()
    identical = sizes.min() <= _IDENTICAL * _size(beat[None])
    return bool(identical or _only_noise(beats[lag:] - beats[:-lag], beat))


def _size(rows: Vectors) -> float:
    return float(np.median(np.linalg.norm(rows, axis=1)))


def _only_noise(differences: Vectors, beat: Vectors) -> bool:
    """Tell whether white noise explains how the beats differ."""
    # Noise correlates as much with a shifted beat as with the beat. A change of gain does not.
    displaced = np.array([np.roll(beat, shift) for shift in range(20, len(beat) - 10, 10)])
    change, noise = (
        np.median(np.abs(differences @ beat)),
        np.median(np.abs(differences @ displaced.T)),
    )
    bands = np.abs(differences @ band_filters(len(beat)))
    return bool(
        change < min(_AMPLITUDE_CHANGE * (beat @ beat), _CHANGE_OVER_NOISE * noise)
        and np.median(bands[:, _SLOW_BANDS]) < _SLOW_OVER_FAST * np.median(bands[:, _FAST_BANDS])
    )
