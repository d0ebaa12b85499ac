"""Gets the rate, the lost rows and the order of the rows from a column of times or a counter."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats, Indices

_SAMPLED_ROWS = 20_000
_WILD_STEP = 100  # A step of this many periods is a fault of the clock.
_CATCH_UP = 8  # A backlog clears within this many rows for each period that the stall lasted.
_RUSHED = 0.7  # A step shorter than this many periods lies within a burst.
_LOOSE_SCATTER = 0.25  # Stamps that scatter by more than this many periods are loose.

_MAX_OVERTAKEN = 8  # A late packet may come this many packets behind its place.
_MAX_GAPS = 10  # With its gaps, a recording may have this many samples for each row.
_MINUTE_SEAM = 5  # The last stamp of a minute is within this many seconds of the next one.


@dataclass(frozen=True)
class Grid:
    """Says where each row belongs among evenly spaced samples.

    Attributes:
        period: the time between samples, in the column's own unit.
        scatter: the standard deviation of the stamps about the grid, in periods.
        doubt: the uncertainty of the period, as a share of it.
        loose: whether the stamps are too coarse or bursty to overrule a stated rate.
    """

    positions: NDArray[np.int64]
    period: float
    scatter: float
    doubt: float
    loose: bool


def fit_grid(stamps: Floats) -> Grid | None:
    """Fit evenly spaced samples to time stamps.

    The stamps may be rounded, jitter, or come in packets. A computer that stamps rows as they
    arrive may also stall and then catch up. The result is None if the stamps run backwards, stand
    still, or keep to no rate.
    """
    times = _completed(stamps)
    if times is None:
        return None
    steps = np.diff(times)
    period = _first_period(times, steps)
    if not 0 < period < math.inf:
        return None
    if abs(steps[0]) > _WILD_STEP * period:  # A serial log may start in the middle of a number.
        times[0], steps[0] = times[1], 0
    if steps.min() < -_WILD_STEP * period:
        return None
    strides = np.ones(len(steps))
    for _ in range(0 if _is_rounded(steps, period) else 3):
        strides = _strides(times, steps, period)
        period = _period_between_drops(times, _burst_ends(steps, period), strides) or period
    positions = positions_of(strides)
    return None if positions is None else _regress(times, positions, _burst_ends(steps, period))


def _burst_ends(steps: Floats, period: float) -> NDArray[np.intp]:
    """Return the last row of each burst, which waited least for its stamp, or else all rows."""
    rows = np.flatnonzero(steps > _RUSHED * period)
    return rows if len(rows) > 1 else np.arange(len(steps) + 1)


def _usual_slope(times: Floats, rows: NDArray[np.int64], share: float) -> float:
    """Return the median time per row, between rows that are `share` of the data apart."""
    lag = max(1, min(int(len(times) * share), 2000))
    return float(np.median((times[lag:] - times[:-lag]) / (rows[lag:] - rows[:-lag])))


def _period_between_drops(times: Floats, prompt: NDArray[np.intp], strides: Floats) -> float:
    """Return the mean period over the stretches that lost no row, or 0 if there are none.

    `prompt` lists the rows whose stamps were least delayed, as `_burst_ends` gives them.
    """
    whole = strides[prompt[:-1]] == 1
    elapsed, rows = np.diff(times[prompt])[whole].sum(), np.diff(prompt)[whole].sum()
    return float(elapsed / rows) if elapsed > 0 else 0.0


def _completed(stamps: Floats) -> Floats | None:
    """Return the stamps counted from zero, with missing ones interpolated."""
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
    """Estimate the period as the median step or, for a bursty clock, as an average.

    Lost rows make the average too long, which `fit_grid` corrects.
    """
    on_average = _usual_slope(times, np.arange(len(times)), 1 / 4)
    usual = float(np.median(steps))
    if usual > 0.6 * on_average and np.mean(steps < 0.6 * usual) < 0.01:
        return usual
    prompt = _burst_ends(steps, on_average)
    return _usual_slope(times[prompt], prompt, 1 / 8)


def _is_last_digit(period: float) -> bool:
    """Tell whether the period is a power of ten, and so may be just the stamps' resolution."""
    return math.isclose(math.log10(period), round(math.log10(period)), abs_tol=1e-3)


def _is_rounded(steps: Floats, period: float) -> bool:
    """Tell whether double steps come from rounded stamps, and not from lost rows.

    Whole milliseconds at 750 Hz step by 1, 1, 2, which is not 1,000 Hz with losses. At 977 Hz
    double steps are rare, but more regular than losses are.
    """
    double = np.flatnonzero(steps > 1.5 * period)
    regular = len(double) > 4 and np.ptp(np.diff(double)) <= 1
    rounded = regular or len(double) > 0.12 * len(steps)
    return _is_last_digit(period) and bool(rounded and steps.max() < 2.5 * period)


def _strides(times: Floats, steps: Floats, period: float) -> Floats:
    """Return the number of samples from each row to the next.

    After lost rows the stamps stay late, whereas after a delay they catch up.
    """
    long = steps > 1.5 * period
    if not long.any():
        return np.ones(len(steps))
    moving = steps > _RUSHED * period
    packet = 1 / moving.mean()  # This is the number of rows in a packet.
    # All that follows is in periods. A row's lateness is how far its stamp lags its row number.
    lateness = times / period - np.arange(len(times))
    reach = max(16, math.ceil(4 * packet))
    min_ahead = _rolling_minimum(lateness[1:], np.maximum(reach, _CATCH_UP * steps / period))
    # This is the part of each step's delay that the following rows never make up.
    lasting = min_ahead - lateness[:-1]
    jitter = max(0.0, -float(np.median(lasting[moving])))
    # A loss must come to nearly a whole packet, and stand clear of the jitter. A long step needs a
    # little more, since the period is not known exactly.
    least = max(min(packet - 0.5, 0.75 * packet), 3 * jitter)
    dropped = long & (lasting > least + 0.02 * (steps / period - packet))
    if not moving.all():  # Near the end, too few stamps follow to show that they stay late.
        dropped[-reach:] &= lasting[-reach:] > 3 * least
    # A backlog that is still shrinking when the file ends is no loss.
    still_catching_up = (min_ahead == lateness[-1]) & (lateness[1:] - min_ahead > reach)
    dropped &= ~still_catching_up
    return np.where(dropped, 1 + np.maximum(1, np.round(lasting + jitter)), 1.0)


def _rolling_minimum(values: Floats, spans: Floats) -> Floats:
    """Return the minimum of each value and those after it, over its span raised to a power of 2."""
    running, least, span = values.copy(), values.copy(), 1
    while span < min(len(values), spans.max()):
        running[:-span] = np.minimum(running[:-span], running[span:])
        np.copyto(least, running, where=spans > span)
        span *= 2
    return least


def _regress(times: Floats, positions: NDArray[np.int64], prompt: NDArray[np.intp]) -> Grid | None:
    """Fit a line through the rows that came on time, because a backlog would tilt it."""
    stamps, places = times[prompt], positions[prompt]
    for _ in range(2):  # The first slope is itself a little tilted, so this is done twice.
        lateness = stamps / _usual_slope(stamps, places, 1 / 4) - places
        low, middle = np.quantile(lateness[:: 1 + len(lateness) // _SAMPLED_ROWS], [0.1, 0.5])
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
    """Return the rate, as a whole number of hertz if the stamps cannot tell it from one."""
    rate = 1 / (grid.period * unit_seconds)
    whole = float(np.round(rate))
    return whole if abs(rate - whole) <= rate * max(1e-9, grid.doubt) else float(f"{rate:.9g}")


def is_ramp(values: Floats) -> bool:
    """Tell whether a column rises or falls steadily, as a clock or a counter does."""
    known = values[:_SAMPLED_ROWS][np.isfinite(values[:_SAMPLED_ROWS])].astype(np.float64)
    if len(known) < 3 or known.min() == known.max():
        return False
    steps = np.diff(known)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if min(rises, falls) <= 0.02 * max(rises, falls):
        return max(rises, falls) >= min(5, len(steps))
    return _wraps(steps) or bool(np.corrcoef(known, np.arange(len(known)))[0, 1] > 0.9999)


def _wraps(steps: Floats) -> bool:
    """Tell whether most steps are 1, as those of a counter that wraps around are."""
    return len(steps) > 20 and bool(np.mean(steps == 1) > 0.7)


def counter_positions(values: Floats) -> NDArray[np.int64] | None:
    """Return each row's sample from a counter, which may wrap at a power of two, or else None."""
    steps = np.diff(values.astype(np.float64))
    if not (_wraps(steps) and np.isfinite(steps).all()):
        return None
    cycle = float(values.max()) + 1
    if cycle > 0 and math.log2(cycle).is_integer():
        steps %= cycle
    return positions_of(np.maximum(steps.round(), 1))


def from_clock_face(stamps: Floats) -> Floats | None:
    """Convert stamps such as 125959.996 or 125959996 so that they rise evenly, in the same unit.

    The result is None unless the seconds stay under 60 and jump from there to the next 100.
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
    """Add up the strides to positions. Return None if the result would be nearly all gaps."""
    if not strides.sum() <= _MAX_GAPS * len(strides):
        return None
    return np.concatenate([[0], np.cumsum(strides.astype(np.int64))])


def sent_order(keys: Floats) -> Indices:
    """Return the order in which packets were sent, from their counters or time stamps.

    A database may list the newest first, and UDP swaps some. Keys that wrap around, and a clock
    that was set back, change nothing.
    """
    steps, listed = np.diff(keys), np.arange(len(keys))
    if (steps < 0).sum() > 2 * (steps > 0).sum():
        listed = listed[::-1]
    moves = np.argsort(keys[listed], kind="stable")
    steps = np.diff(keys[listed[moves]])
    near = np.abs(moves - np.arange(len(keys))).max() <= _MAX_OVERTAKEN
    return listed[moves] if near and len(steps) and steps.min() > np.median(steps) / 2 else listed
