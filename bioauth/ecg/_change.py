"""How the beat changes within a recording: from one to the next, and for good."""

import math
import statistics
from typing import NamedTuple

import numpy as np

from bioauth._dsp import Floats, kernel
from bioauth.ecg._align import make_unit
from bioauth.ecg._beats import Beats

_SWING, _SWING_STEP = 10, 2  # samples on either side; between the swings that are kept
_MIN_RUN = 4  # beats on each side of a change
_STRAY_MULTIPLE, _STRAY_FLOOR = 3, 0.01  # times the usual step, and beyond that: a stray beat
_LEAST_LIKENESS, _LEAST_SCATTER = 0.5, 0.003  # within each side of a change


class Change(NamedTuple):
    """A distance is 1 − correlation."""

    step: float  # distance of the median beat from the nearer of its neighbours
    lasting: float  # distance between the beats before and after the clearest lasting change
    ratio: float  # `lasting`, to the scatter on either side of it
    shorter_run: int  # beats on the shorter side


def change_of(beats: Beats) -> Change:
    """A beat unlike both neighbours, such as the one at a splice, is left out."""
    rows = make_unit(_swings(beats.windows, beats.core).compress(beats.whole, axis=0))
    steps = np.array([math.inf, *(1 - np.vecdot(rows[1:], rows[:-1])).tolist(), math.inf])
    nearest = np.minimum(steps[1:], steps[:-1])
    usual = max(statistics.median(nearest.tolist()), 0.0)
    kept = rows.compress(nearest < _STRAY_MULTIPLE * usual + _STRAY_FLOOR, axis=0)
    return Change(usual, *_clearest_split(kept))


def _swings(windows: Floats, core: slice) -> Floats:
    """Slopes over 80 ms, in which P and T count beside the QRS."""
    late = windows[:, core.start + _SWING : core.stop + _SWING : _SWING_STEP]
    return late - windows[:, core.start - _SWING : core.stop - _SWING : _SWING_STEP]


@kernel
def _clearest_split(rows: Floats) -> tuple[float, float, int]:
    """Where to cut unit rows into two runs that differ most: the last three of `Change`."""
    count, width = rows.shape
    total, early = np.zeros(width), np.zeros(width)
    for row in range(count):
        for at in range(width):
            total[at] += rows[row, at]
    change, ratio, shorter = 0.0, 0.0, 0
    for before in range(1, count - _MIN_RUN + 1):
        after, first, second, across = count - before, 0.0, 0.0, 0.0
        for at in range(width):
            early[at] += rows[before - 1, at]
            late = total[at] - early[at]
            first += early[at] * early[at]
            second += late * late
            across += early[at] * late
        # The mean correlation of two beats: both early, both late, and one of each.
        first = (first - before) / (before * (before - 1))
        second = (second - after) / (after * (after - 1))
        if before >= _MIN_RUN and min(first, second) > _LEAST_LIKENESS:
            distance = 1 - across / (before * after * math.sqrt(first * second))
            scatter = 1 + _LEAST_SCATTER - min(first, second)
            if distance / scatter > ratio:
                change, ratio, shorter = distance, distance / scatter, min(before, after)
    return change, ratio, shorter
