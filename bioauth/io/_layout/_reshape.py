"""Tables that hold something other than one instant a row, made into ones that do."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bioauth._dsp import Indices
from bioauth.io._contents import Kind, Request
from bioauth.io._layout._column import Column
from bioauth.io._layout._names import (
    is_technical,
    kind_of,
    names_anything,
    names_owner,
    names_stream,
    says_ecg,
)
from bioauth.io._layout._packets import FEWEST_ROWS, JUDGED_ROWS, MOST_LEADS, rows_are_packets
from bioauth.io._layout._timing import counter_positions, is_ramp, restarts
from bioauth.io._limits import check_channels

_UNEVEN = 0.1  # share of its rows that a lead may have lost


def reshaped(columns: Sequence[Column], request: Request) -> Sequence[Column]:
    return _packets_joined(_readings_parted(_streams_parted(columns)), request)


def may_part_rows(name: str) -> bool:
    """Whether a column of text with this name could tell streams or readings apart."""
    return not name or names_stream(name) or names_anything(name) or names_owner(name)


def _streams_parted(columns: Sequence[Column]) -> Sequence[Column]:
    """A long table has a row for each sample of each lead, and a column that says which."""
    key = next(filter(_tells_streams_apart, columns), None)
    if key is None:
        return columns
    codes, counts = np.unique(key.values, return_counts=True)
    own = [c for c in columns if c is not key and len(c.values) == len(key.values)]
    check_channels(len(own) * len(codes))
    length = counts.min() if np.ptp(counts) == 1 else None  # the log ends within an instant
    parted: list[Column] = []
    for code in codes:
        rows = np.flatnonzero(key.values == code)[:length]
        label = key.labels[int(code)] if key.labels else f"ch{code:g}"
        parted += _as_stream([replace(c, values=c.values[rows]) for c in own], label)
    return parted


def _tells_streams_apart(column: Column) -> bool:
    named = names_stream(column.name)
    if not (named or column.labels) or "" in column.labels or names_owner(column.name):
        return False
    if len(np.unique(column.values[:JUDGED_ROWS])) > MOST_LEADS or np.isnan(column.values).any():
        return False
    counts = np.unique(column.values, return_counts=True)[1]
    if not 1 < len(counts) <= MOST_LEADS or counts.max() < FEWEST_ROWS:
        return False
    if {says_ecg(label) for label in column.labels} == {True, False}:
        return True  # other sensors beside the ECG, each at its own rate
    # Flags and the classes of beats have few values too, but not as many rows of each.
    leads = named or any(kind_of(label) is Kind.ECG for label in column.labels)
    return leads and bool(np.ptp(counts) < _UNEVEN * counts.max())


def _as_stream(columns: Sequence[Column], label: str) -> Iterator[Column]:
    """The stream's label names its signal, and says of what kind that is."""
    kind = kind_of(label)
    for column in columns:
        if column.kind in (Kind.TIME, Kind.OTHER) or column.states_rate() or is_ramp(column.values):
            yield column
        else:
            yield replace(column, name=label, kind=column.kind if kind is Kind.UNKNOWN else kind)


def _readings_parted(columns: Sequence[Column]) -> Sequence[Column]:
    """Recordings in one table: a column says whose each row is, or the clock starts anew."""
    for key in columns:
        if readings := _rows_of_readings(key):
            kept = [c for c in columns if c is not key or key.kind is Kind.TIME]
            check_channels(len(kept) * len(readings))
            return [
                replace(c, values=c.values[rows[rows < len(c.values)]], reading=(*c.reading, at))
                for at, rows in enumerate(readings)
                for c in kept
            ]
    return columns


def _rows_of_readings(column: Column) -> list[Indices]:
    values = column.values
    if column.kind is Kind.TIME:
        starts = restarts(values)
        return np.split(np.arange(len(values)), starts) if starts else []
    if not names_owner(column.name) or not np.isfinite(values).all():
        return []
    owners, firsts = np.unique(values, return_index=True)
    if not 1 < len(owners) <= len(values) / FEWEST_ROWS:
        return []
    check_channels(len(owners))
    return [np.flatnonzero(values == owner) for owner in owners[np.argsort(firsts)]]


def _packets_joined(columns: Sequence[Column], request: Request) -> Sequence[Column]:
    """A table with a packet in each row, as one with a sample in each."""
    if len(columns) < 4 or request.channels:
        return columns
    clocks = [c for c in columns[:3] if c.kind is Kind.TIME or (is_ramp(c.values) and not c.labels)]
    cells = [c for c in columns if not any(c is clock for clock in clocks) and len(c.values)]
    cells = [c for c in cells if c.kind is not Kind.OTHER and not c.states_rate()]
    stems = {(re.sub(r"[\W\d_]", "", c.name), len(c.values), c.reading, c.fault) for c in cells}
    if len(stems) != 1 or any(len(c.values) != len(cells[0].values) for c in clocks):
        return columns
    name, rows = stems.pop()[0], np.column_stack([c.values[:JUDGED_ROWS] for c in cells])
    rates = (*cells[0].rates, *(float(c.values[0]) for c in columns if c.states_rate()))
    stamps = clocks[0].values if clocks else None
    if not rows_are_packets(rows, stamps, request.fs or next(iter(rates), None)):
        return columns
    samples = np.column_stack([c.values for c in cells]).ravel()
    return [
        *(_for_each_sample(clock, len(cells)) for clock in clocks),
        replace(cells[0], name=name if is_technical(name) else "", values=samples, rates=rates),
    ]


def _for_each_sample(clock: Column, size: int) -> Column:
    """A packet's stamp is shared by its samples. A count of packets becomes one of samples."""
    if clock.kind is Kind.TIME or np.median(np.diff(clock.values)) != 1:
        return replace(clock, values=np.repeat(clock.values, size), kind=Kind.TIME)
    counts = counter_positions(clock.values)
    counts = np.arange(len(clock.values)) if counts is None else counts
    return Column("", (size * counts[:, None] + np.arange(size) + 1.0).ravel(), Kind.OTHER)
