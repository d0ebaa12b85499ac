"""Measures how the beat changes in a recording: from each beat to the next, and lastingly."""

import math
from typing import NamedTuple

import numpy as np

from bioauth._dsp import Floats, dot, light_kernel, median_of
from bioauth.ecg._align import make_unit
from bioauth.ecg._beats import Beats

# A slope is taken over this many samples on either side, at this spacing.
_SLOPE_REACH, _SLOPE_STEP = 10, 2
_MIN_RUN = 4  # beats on each side of a change
# A beat is an outlier if its step exceeds this multiple of the median, plus the floor.
_OUTLIER_MULTIPLE, _OUTLIER_FLOOR = 3, 0.01
_MIN_CORRELATION, _MIN_SCATTER = 0.5, 0.003  # within each side of a change


class Change(NamedTuple):
    """How much the beat changes. Each distance is 1 − correlation."""

    step: float  # median distance from a beat to the more similar of its neighbours
    lasting: float  # distance between the beats before and after the clearest lasting change
    ratio: float  # `lasting`, divided by the scatter on either side of the change
    shorter_run: int  # beats on the shorter side


def change_of(beats: Beats) -> Change:
    """Measure the change, leaving out beats unlike both neighbours, such as one at a splice."""
    rows = make_unit(_slopes(beats.windows, beats.core).compress(beats.whole, axis=0))
    step, nearest = _steps(rows)
    kept = rows.compress(nearest < _OUTLIER_MULTIPLE * step + _OUTLIER_FLOOR, axis=0)
    return Change(step, *_clearest_split(kept))


@light_kernel
def _steps(rows: Floats) -> tuple[float, Floats]:
    """Return `Change.step`, and the distance for each row of which it is the median."""
    nearest, before = np.empty(len(rows)), math.inf
    for row in range(len(rows)):
        after = 1 - dot(rows[row], rows[row + 1]) if row + 1 < len(rows) else math.inf
        nearest[row], before = min(before, after), after
    return max(median_of(nearest), 0.0), nearest


def _slopes(windows: Floats, core: slice) -> Floats:
    """Take slopes over 80 ms, at which scale the P and T waves count as well as the QRS."""
    late = windows[:, core.start + _SLOPE_REACH : core.stop + _SLOPE_REACH : _SLOPE_STEP]
    return late - windows[:, core.start - _SLOPE_REACH : core.stop - _SLOPE_REACH : _SLOPE_STEP]


@light_kernel
def _clearest_split(rows: Floats) -> tuple[float, float, int]:
    """Split unit rows into the two runs that differ most. Return the last three of `Change`."""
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
        if before >= _MIN_RUN and min(first, second) > _MIN_CORRELATION:
            distance = 1 - across / (before * after * math.sqrt(first * second))
            scatter = 1 + _MIN_SCATTER - min(first, second)
            if distance / scatter > ratio:
                change, ratio, shorter = distance, distance / scatter, min(before, after)
    return change, ratio, shorter
