"""Columns of numbers, from text, JSON or arrays: which keep time, and which may be the signal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioauth.errors import InputError
from bioauth.io._contents import Channel, Contents, Request, rates_agree
from bioauth.io._limits import Limits, check_channels
from bioauth.io._names import Kind, fold, is_rate_name, seconds_per_unit
from bioauth.io._timing import Grid, counter_positions, fit_grid, is_ramp, rate_of

_EPOCH = 1e11  # a stamp beyond this is a date in milliseconds or finer, not a count


@dataclass(frozen=True)
class Column:
    name: str
    values: NDArray[Any]
    kind: Kind
    unit: str = ""
    rates: tuple[float, ...] = ()  # all that the file states for it
    alias: str = ""
    fault: str = ""  # why it cannot be the signal


@dataclass(frozen=True)
class _Timing:
    positions: NDArray[np.int64] | None = None
    rate: float | None = None
    backwards: bool = False  # the newest row is first
    no_rate: str = Contents.no_rate


def from_columns(columns: Sequence[Column], request: Request, modality: str = "ecg") -> Contents:
    check_channels(len(columns))
    ramps = _ramps(columns)
    timings = {
        length: _timing(
            [c for c, ramp in zip(columns, ramps, strict=True) if ramp], columns, length
        )
        for length in {len(column.values) for column in columns}
    }
    kinds = _kinds(columns, ramps)
    stated = [float(column.values[0]) for column in columns if _states_rate(column)]
    no_rate = timings[max(timings)].no_rate
    channels = []
    for column, kind in zip(columns, kinds, strict=True):
        timed = timings[len(column.values)].rate
        rates = [*column.rates, *stated, *([timed] if timed else [])]
        agreed = all(rates_agree(rate, rates[0]) for rate in rates)
        if not agreed:
            no_rate = f"it states different rates ({min(rates):g} and {max(rates):g} Hz)"
        fs = rates[0] if rates and agreed else None
        channels.append(Channel(column.name, kind, fs, column.alias))
    load = partial(_load, columns, timings, request.limits)
    return Contents(channels, load, modality, free_names=True, no_rate=no_rate)


def _ramps(columns: Sequence[Column]) -> list[bool]:
    """Which columns count or keep time. The name "ECG" prevails, unless another has it too."""
    found = [is_ramp(column.values) for column in columns]
    named = [c.kind in (Kind.ECG, Kind.PCG) and fold(c.name) != "i" for c in columns]
    if any(signal and not ramp for signal, ramp in zip(named, found, strict=True)):
        return found
    return [ramp and not signal for signal, ramp in zip(named, found, strict=True)]


def _states_rate(column: Column) -> bool:
    values = column.values
    return is_rate_name(column.name) and len(values) > 0 and bool((values == values[0]).all())


def _kinds(columns: Sequence[Column], ramps: Sequence[bool]) -> list[Kind]:
    kinds = [Kind.TIME if ramp else c.kind for c, ramp in zip(columns, ramps, strict=True)]
    for kind, is_idle in ((Kind.UNKNOWN, _is_flag), (Kind.ECG, _is_empty)):
        rivals = [at for at, own in enumerate(kinds) if own is kind]
        idle = [at for at in rivals if len(rivals) > 1 and is_idle(columns[at].values)]
        for at in idle if len(idle) < len(rivals) else []:
            kinds[at] = Kind.OTHER
    return kinds


def _is_empty(values: NDArray[Any]) -> bool:
    return not np.isfinite(values).any()


def _is_flag(values: NDArray[Any]) -> bool:
    """Empty, constant, or only on and off."""
    known = values[np.isfinite(values)]
    return not len(known) or bool(((known == known.min()) | (known == known.max())).all())


def _timing(ramps: Sequence[Column], columns: Sequence[Column], length: int) -> _Timing:
    """By the steadiest clock; failing that, by a counter."""
    clocks = [c for c in columns if c.kind is Kind.TIME]
    clocks += [c for c in ramps if c.kind not in (Kind.TIME, Kind.OTHER)]
    clocks = [c for c in clocks if len(c.values) == length and not c.fault]
    found = [(*fitted, column) for column in clocks if (fitted := _fit(column))]
    result = _Timing()
    for grid, backwards, column in sorted(found, key=lambda one: one[0].scatter):
        if unit := _unit_seconds(column, grid):
            return _Timing(grid.positions, rate_of(grid, unit), backwards)
        if column.kind is Kind.TIME:
            result = _Timing(no_rate="its time column names no unit, such as time (ms)")
    if not found and any(column.kind is Kind.TIME for column in clocks):
        result = _Timing(no_rate="its time column jumps back, has long gaps or keeps to no rate")
    counted = (counter_positions(c.values) for c in ramps if len(c.values) == length)
    return replace(result, positions=next((one for one in counted if one is not None), None))


def _fit(column: Column) -> tuple[Grid, bool] | None:
    stamps = column.values.astype(np.float64, copy=False)
    steps = np.diff(stamps[:1000])
    backwards = bool((steps < 0).sum() > 10 * (steps > 0).sum() + 10)
    grid = fit_grid(stamps[::-1] if backwards else stamps)
    return (grid, backwards) if grid else None


def _unit_seconds(column: Column, grid: Grid) -> float | None:
    """The unit that the header names, or the only one that gives a heart sensor's rate."""
    if column.kind is Kind.TIME and (named := seconds_per_unit(column.name, column.unit)):
        return named
    if 20 <= 1 / grid.period <= 200_000:
        return 1
    dated = float(np.nanmax(column.values)) > _EPOCH
    counts = math.isclose(grid.period, 1, rel_tol=1e-6)  # samples, or milliseconds at 1,000 Hz?
    if not dated and (counts or column.kind is not Kind.TIME):
        return None
    return next((unit for unit in (1e-3, 1e-6, 1e-9) if 50 <= 1 / grid.period / unit <= 8000), None)


def _load(
    columns: Sequence[Column], timings: dict[int, _Timing], limits: Limits, wanted: Sequence[int]
) -> NDArray[np.float64]:
    chosen = [columns[at] for at in wanted]
    for column in chosen:
        if column.fault:
            raise InputError(column.fault)
    rows = len(chosen[0].values)
    if any(len(column.values) != rows for column in chosen):
        raise InputError("its leads differ in length. Choose one with --channels.")
    timing = timings[rows]
    length = rows if timing.positions is None else int(timing.positions[-1]) + 1
    limits.check_samples(length * len(chosen))
    samples = np.full((length, len(chosen)), np.nan)
    places = slice(None) if timing.positions is None or length == rows else timing.positions
    for out, column in zip(samples.T, chosen, strict=True):
        out[places] = column.values[::-1] if timing.backwards else column.values
    samples[np.isinf(samples)] = np.nan
    return samples
