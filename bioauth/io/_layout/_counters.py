"""Columns that count or keep time, and the order that they give the rows."""

import math

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats, Indices

_JUDGED_ROWS = 20_000
_MOST_OVERTAKEN = 8  # packets that a late one may come behind
_MOST_GAPS = 10  # samples for each row
_MINUTE_SEAM = 5  # seconds between the last stamp of one minute and the first of the next


def is_ramp(values: Floats) -> bool:
    """Whether a column counts or keeps time, which no heart signal does."""
    known = values[:_JUDGED_ROWS][np.isfinite(values[:_JUDGED_ROWS])].astype(np.float64)
    if len(known) < 3 or known.min() == known.max():
        return False
    steps = np.diff(known)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if min(rises, falls) <= 0.02 * max(rises, falls):
        return max(rises, falls) >= min(5, len(steps))
    return _wraps(steps) or bool(np.corrcoef(known, np.arange(len(known)))[0, 1] > 0.9999)


def _wraps(steps: Floats) -> bool:
    return len(steps) > 20 and bool(np.mean(steps == 1) > 0.7)


def counter_positions(values: Floats) -> NDArray[np.int64] | None:
    """Positions from a column that counts samples, and may start again at a power of two."""
    steps = np.diff(values.astype(np.float64))
    if not (_wraps(steps) and np.isfinite(steps).all()):
        return None
    cycle = float(values.max()) + 1
    if cycle > 0 and math.log2(cycle).is_integer():
        steps %= cycle
    return positions_of(np.maximum(steps.round(), 1))


def from_clock_face(stamps: Floats) -> Floats | None:
    """Stamps like 125959.996 or 125959996, made to run on through the minute, in the same unit.

    None unless they are such: their seconds stay under 60, and leap from there to the next 100.
    """
    known = np.isfinite(stamps)
    for scale in (1, 1000):
        minutes, seconds = np.divmod(stamps[known].astype(np.float64), 100 * scale)
        if minutes.min() < 0 or seconds.max() > 60 * scale or (minutes % 100).max() >= 60:
            continue
        minutes = np.unwrap(minutes // 100 % 100 * 60 + minutes % 100, period=12 * 60)
        running = (minutes - minutes[0]) * 60 * scale + seconds
        if (np.abs(np.diff(running)[np.diff(minutes) != 0]) < _MINUTE_SEAM * scale).any():
            result = np.full(len(stamps), np.nan)
            result[known] = running
            return result
    return None


def positions_of(strides: Floats) -> NDArray[np.int64] | None:
    if not strides.sum() <= _MOST_GAPS * len(strides):
        return None
    return np.concatenate([[0], np.cumsum(strides.astype(np.int64))])


def sent_order(keys: Floats) -> Indices:
    """Packets by their counter or stamp: a database lists the newest first, and UDP swaps some.

    Keys that run over, or a clock that was set back, change nothing.
    """
    steps, listed = np.diff(keys), np.arange(len(keys))
    if (steps < 0).sum() > 2 * (steps > 0).sum():
        listed = listed[::-1]
    moves = np.argsort(keys[listed], kind="stable")
    steps = np.diff(keys[listed[moves]])
    near = np.abs(moves - np.arange(len(keys))).max() <= _MOST_OVERTAKEN
    return listed[moves] if near and len(steps) and steps.min() > np.median(steps) / 2 else listed
