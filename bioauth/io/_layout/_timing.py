"""The rate, and the rows that were dropped, from a column of times."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats
from bioauth.io._layout._counters import positions_of

_JUDGED_ROWS = 20_000
_WILD_STEP = 100  # periods
_CATCH_UP = 8  # rows in which a backlog clears, for each period that the stall lasted
_RUSHED = 0.7  # periods; a shorter step is within a burst
_LOOSE_SCATTER = 0.25  # periods


@dataclass(frozen=True)
class Grid:
    """Where each row belongs among evenly spaced samples."""

    positions: NDArray[np.int64]
    period: float  # in the column's own unit
    scatter: float  # of the stamps about the grid, in periods
    doubt: float  # of the period, as a share of it
    loose: bool  # the stamps are too coarse or bursty to overrule a stated rate


def fit_grid(stamps: Floats) -> Grid | None:
    """None when the stamps run backwards, stand still, or keep to no rate.

    The sensor is taken to sample evenly. Its stamps may be rounded, jitter, or come in packets.
    A computer that stamps rows as they arrive may stall, and then catch up.
    """
    times = _completed(stamps)
    if times is None:
        return None
    steps = np.diff(times)
    period = _first_period(times, steps)
    if not 0 < period < math.inf:
        return None
    if abs(steps[0]) > _WILD_STEP * period:  # a serial log starts in the middle of a number
        times[0], steps[0] = times[1], 0
    if steps.min() < -_WILD_STEP * period:
        return None
    strides = np.ones(len(steps))
    for _ in range(0 if _is_rounded(steps, period) else 3):
        strides = _strides(times, steps, period)
        period = _period_between_drops(times, _prompt(steps, period), strides) or period
    positions = positions_of(strides)
    return None if positions is None else _regress(times, positions, _prompt(steps, period))


def _prompt(steps: Floats, period: float) -> NDArray[np.intp]:
    """The last row of each burst, which waited least for its stamp. Of a steady clock, all."""
    rows = np.flatnonzero(steps > _RUSHED * period)
    return rows if len(rows) > 1 else np.arange(len(steps) + 1)


def _usual_slope(times: Floats, rows: NDArray[np.int64], share: float) -> float:
    lag = max(1, min(int(len(times) * share), 2000))
    return float(np.median((times[lag:] - times[:-lag]) / (rows[lag:] - rows[:-lag])))


def _period_between_drops(times: Floats, prompt: NDArray[np.intp], strides: Floats) -> float:
    whole = strides[prompt[:-1]] == 1
    elapsed, rows = np.diff(times[prompt])[whole].sum(), np.diff(prompt)[whole].sum()
    return float(elapsed / rows) if elapsed > 0 else 0.0


def _completed(stamps: Floats) -> Floats | None:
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


def _first_period(times: Floats, steps: Floats) -> float:
    """The usual step if the clock is steady. Else an average, which dropped rows lengthen."""
    on_average = _usual_slope(times, np.arange(len(times)), 1 / 4)
    usual = float(np.median(steps))
    steady = usual > 0.6 * on_average and np.mean(steps < 0.6 * usual) < 0.01
    if steady:
        return usual
    prompt = _prompt(steps, on_average)
    return _usual_slope(times[prompt], prompt, 1 / 8)


def _is_last_digit(period: float) -> bool:
    return math.isclose(math.log10(period), round(math.log10(period)), abs_tol=1e-3)


def _is_rounded(steps: Floats, period: float) -> bool:
    """Whole milliseconds at 750 Hz step 1, 1, 2, which is not 1,000 Hz with rows dropped.

    At 977 Hz the double steps are rare, but come as regularly as no loss does.
    """
    double = np.flatnonzero(steps > 1.5 * period)
    regular = len(double) > 4 and np.ptp(np.diff(double)) <= 1
    rounded = regular or len(double) > 0.12 * len(steps)
    return _is_last_digit(period) and bool(rounded and steps.max() < 2.5 * period)


def _strides(times: Floats, steps: Floats, period: float) -> Floats:
    """Samples from each row to the next. After a drop, unlike a delay, the stamps stay late."""
    long = steps > 1.5 * period
    if not long.any():
        return np.ones(len(steps))
    moving = steps > _RUSHED * period
    packet = 1 / moving.mean()  # rows
    lateness = times / period - np.arange(len(times))
    reach = max(16, math.ceil(4 * packet))
    least_ahead = _least_ahead(lateness[1:], np.maximum(reach, _CATCH_UP * steps / period))
    lasting = least_ahead - lateness[:-1]
    jitter = max(0.0, -float(np.median(lasting[moving])))
    least = max(min(packet - 0.5, 0.75 * packet), 3 * jitter)
    dropped = long & (lasting > least + 0.02 * (steps / period - packet))
    if not moving.all():  # near the end, too few stamps follow to show that they stay late
        dropped[-reach:] &= lasting[-reach:] > 3 * least
    still_catching_up = (least_ahead == lateness[-1]) & (lateness[1:] - least_ahead > reach)
    dropped &= ~still_catching_up
    return np.where(dropped, 1 + np.maximum(1, np.round(lasting + jitter)), 1.0)


def _least_ahead(values: Floats, spans: Floats) -> Floats:
    """The least of each value and those after it, over its span rounded up to a power of two."""
    running, least, span = values.copy(), values.copy(), 1
    while span < min(len(values), spans.max()):
        running[:-span] = np.minimum(running[:-span], running[span:])
        np.copyto(least, running, where=spans > span)
        span *= 2
    return least


def _regress(times: Floats, positions: NDArray[np.int64], prompt: NDArray[np.intp]) -> Grid | None:
    """Through the rows that came on time: a backlog would tilt the line."""
    stamps, places = times[prompt], positions[prompt]
    for _ in range(2):  # the first slope is itself tilted a little
        lateness = stamps / _usual_slope(stamps, places, 1 / 4) - places
        low, middle = np.quantile(lateness[:: 1 + len(lateness) // _JUDGED_ROWS], [0.1, 0.5])
        on_time = lateness <= middle + 3 * (middle - low) + 1
        if on_time.sum() < 2:
            return None
        if on_time.all():
            break
        stamps, places = stamps[on_time], places[on_time]
    centred = places - places.mean()
    period = float(np.sum(centred * stamps) / np.sum(centred * centred))
    if not 0 < period < math.inf:
        return None
    error = float(np.std(stamps / period - centred))
    if not error < 1 + 0.05 * len(times):
        return None
    scatter = float(np.std(times / period - positions))
    coarse = _is_last_digit(period) and positions[-1] >= len(positions)
    doubt = 3 * max(error, min(scatter, 0.3)) / float(np.ptp(centred))
    return Grid(positions, period, scatter, doubt, bool(coarse or scatter > _LOOSE_SCATTER))


def rate_of(grid: Grid, unit_seconds: float) -> float:
    """The whole number of hertz, if the stamps cannot tell the rate from it."""
    rate = 1 / (grid.period * unit_seconds)
    if not math.isfinite(rate):
        return rate
    doubt = rate * max(1e-9, grid.doubt)
    return float(round(rate)) if abs(rate - round(rate)) <= doubt else float(f"{rate:.9g}")
