"""The rate, and the rows that were dropped, from a column of times or a counter."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

_JUDGED_ROWS = 20_000
_MOST_GAPS = 10  # samples for each row


@dataclass(frozen=True)
class Grid:
    """Where each row belongs among evenly spaced samples."""

    positions: NDArray[np.int64]
    period: float  # in the column's own unit
    scatter: float  # of the stamps about the grid, in periods


def is_ramp(values: _Floats) -> bool:
    """Whether a column counts or keeps time, which no heart signal does."""
    known = values[:_JUDGED_ROWS][np.isfinite(values[:_JUDGED_ROWS])].astype(np.float64)
    if len(known) < 3 or known.min() == known.max():
        return False
    steps = np.diff(known)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if min(rises, falls) <= 0.02 * max(rises, falls):
        return max(rises, falls) >= min(5, len(steps))
    return _wraps(steps) or bool(np.corrcoef(known, np.arange(len(known)))[0, 1] > 0.9999)


def _wraps(steps: _Floats) -> bool:
    return len(steps) > 20 and bool(np.mean(steps == 1) > 0.7)


def counter_positions(values: _Floats) -> NDArray[np.int64] | None:
    """Positions from a column that counts samples, and may start again at a power of two."""
    steps = np.diff(values.astype(np.float64))
    if not (_wraps(steps) and np.isfinite(steps).all()):
        return None
    cycle = float(values.max()) + 1
    if cycle > 0 and math.log2(cycle).is_integer():
        steps %= cycle
    return _positions(np.maximum(steps.round(), 1))


def _positions(strides: _Floats) -> NDArray[np.int64] | None:
    if not strides.sum() <= _MOST_GAPS * len(strides):
        return None
    return np.concatenate([[0], np.cumsum(strides.astype(np.int64))])


def fit_grid(stamps: _Floats) -> Grid | None:
    """None when the stamps run backwards, stand still, or keep to no rate.

    The sensor is taken to sample evenly. Its stamps may be rounded, jitter, or come in packets.
    """
    times = _completed(stamps)
    if times is None:
        return None
    steps = np.diff(times)
    period = _first_period(times, steps)
    if not 0 < period < math.inf:
        return None
    if abs(steps[0]) > 100 * period:  # a serial log starts in the middle of a number
        times[0], steps[0] = times[1] - period, period
    if steps.min() < -100 * period:
        return None
    strides = np.ones(len(steps))
    for _ in range(0 if _is_rounded(steps, period) else 3):
        strides = _strides(times, steps, period)
        whole = steps[strides == 1]
        period = float(whole.mean()) if whole.sum() > 0 else period
    positions = _positions(strides)
    return None if positions is None else _regress(times, positions)


def _completed(stamps: _Floats) -> _Floats | None:
    """Stamps from zero, with the missing ones filled in."""
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 2:
        return None
    times = (stamps - stamps[known[1]]).astype(np.float64)
    if len(known) < len(times):
        rows = np.arange(len(times))
        slope = np.median(np.diff(times[known]) / np.diff(known))
        times = np.interp(rows, known, times[known] - slope * known) + slope * rows
    return times if np.isfinite(times).all() else None


def _first_period(times: _Floats, steps: _Floats) -> float:
    """The usual step if the clock is steady. Else an average, which dropped rows lengthen."""
    lag = max(1, min(len(times) // 4, 2000))
    on_average = float(np.median(times[lag:] - times[:-lag])) / lag
    usual = float(np.median(steps))
    steady = usual > 0.5 * on_average and np.mean(steps < 0.6 * usual) < 0.01
    return usual if steady else on_average


def _is_rounded(steps: _Floats, period: float) -> bool:
    """Whole milliseconds at 750 Hz step 1, 1, 2, which is not 1,000 Hz with rows dropped."""
    last_digit = math.isclose(math.log10(period), round(math.log10(period)), abs_tol=1e-3)
    return last_digit and bool(np.mean(steps > 1.5 * period) > 0.12 and steps.max() < 2.5 * period)


def _strides(times: _Floats, steps: _Floats, period: float) -> _Floats:
    """Samples from each row to the next. After a drop, unlike jitter, the stamps stay late."""
    long = steps > 1.5 * period
    if not long.any():
        return np.ones(len(steps))
    moving = steps > 0.5 * period
    packet = 1 / moving.mean()  # rows
    lateness = times / period - np.arange(len(times))
    least_ahead, reach = lateness[1:].copy(), 1
    while reach < min(len(steps), max(16, 4 * packet)):
        least_ahead[:-reach] = np.minimum(least_ahead[:-reach], least_ahead[reach:])
        reach *= 2
    lasting = least_ahead - lateness[:-1]
    jitter = max(0.0, -float(np.median(lasting[moving])))
    least = max(min(packet - 0.5, 0.75 * packet), 3 * jitter)
    dropped = long & (lasting > least)
    if not moving.all():  # near the end, too few stamps follow to show that they stay late
        dropped[-reach:] &= lasting[-reach:] > 3 * least
    return np.where(dropped, 1 + np.maximum(1, np.round(lasting + jitter)), 1.0)


def _regress(times: _Floats, positions: NDArray[np.int64]) -> Grid | None:
    centred = positions - positions.mean()
    period = float(np.sum(centred * times) / np.sum(centred * centred))
    if not 0 < period < math.inf:
        return None
    scatter = float(np.std(times / period - centred))
    return Grid(positions, period, scatter) if scatter < 1 + 0.05 * len(times) else None


def rate_of(grid: Grid, unit_seconds: float) -> float:
    """The whole number of hertz, if the stamps cannot tell the rate from it."""
    rate = 1 / (grid.period * unit_seconds)
    if not math.isfinite(rate):
        return rate
    doubt = rate * max(1e-9, 3 * grid.scatter / int(grid.positions[-1]))
    return float(round(rate)) if abs(rate - round(rate)) <= doubt else float(f"{rate:.9g}")
