"""A log of `label:value` lines, as the Arduino plotter and Teleplot take them."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Sequence
from io import BytesIO

import numpy as np

from bioauth.io._cells import clock, is_comment, unwrapped
from bioauth.io._contents import Contents, Request
from bioauth.io._layout import Column, from_columns, kind_of, split_unit
from bioauth.io._limits import check_channels
from bioauth.io._preamble import stated_rates
from bioauth.io._serial import parse_line

_JUDGED_LINES = 200
_RARE = 0.5  # of the commonest label's lines; a rarer one is a note, such as the heart rate
_MONITOR_STAMP = re.compile(r"\[?([-\d/T ]{0,11}\d\d?:\d\d:\d\d[.,:]?\d{0,9})\]?\s*(?:-?>)?\s*")
_TIME = "monitor time (s)"


def labels_of(head: Sequence[str]) -> list[str]:
    """The labels of the samples; none if these lines are no such log."""
    lines = [line for line in head[-_JUDGED_LINES:] if line.strip() not in ("", "!")]
    if 2 * sum(":" in line or "=" in line for line in lines) <= len(lines):
        return []
    rows = [row for line in lines if (row := _fields(line))]
    counts = Counter(label for row in rows for label in row)
    named = [count for label, count in counts.items() if label != _TIME and not label.isdigit()]
    if 2 * sum(named) <= len(lines) or max(named) < 3:
        return []
    return [label for label, count in counts.items() if count > _RARE * max(named)]


def parse(text: bytes, labels: Sequence[str], request: Request) -> Contents:
    check_channels(len(labels))
    request.limits.check_parsed_size(len(text))
    request.limits.check_samples(text.count(b"\n") * len(labels))
    signals = set(labels) - {_TIME}
    table, above, last_row = array("d"), list[str](), 0
    row: dict[str, float] = {}

    def end_row() -> None:
        table.extend(row.get(label, math.nan) for label in labels)
        row.clear()

    for raw in BytesIO(text):
        line = raw.decode()
        fields = _fields(line)
        known = signals.intersection(fields or ())
        if known - {"0"}:
            if not known.isdisjoint(row):  # labels on lines of their own belong to one instant
                end_row()
            row.update(fields or {})
            last_row = len(table) + len(labels)
        elif not last_row and "!" not in line:
            above += [line.strip()] if len(above) < _JUDGED_LINES else []
        elif line.strip() and not is_comment(line) and (not fields or "0" in fields):
            if row:
                end_row()
            end_row()  # a lead was off, or the line is garbled
    end_row()
    values = np.frombuffer(table)[:last_row].reshape(-1, len(labels)).T
    rates = stated_rates(above)
    columns = []
    for label, column in zip(labels, values, strict=True):
        name, unit = split_unit("" if label.isdigit() else label)
        series = unwrapped(column) if label == _TIME else column
        columns.append(Column(name, series, kind_of(name, unit), unit, rates))
    return from_columns(columns, request)


def _fields(line: str) -> dict[str, float] | None:
    """By label, or else by position."""
    stamp = _MONITOR_STAMP.match(line)
    parsed = parse_line(line[stamp.end() :] if stamp else line)
    if parsed is None:
        return None
    fields = {_TIME: seconds} if stamp and (seconds := clock(stamp[1])) is not None else {}
    labels = list(parsed.labels)
    if len(labels) > 2 and labels[0] and not any(labels[1:]):  # one label for a packet, or leads
        labels = [f"{labels[0]} {at + 1}" for at in range(len(labels))]
    return fields | {label or str(at): parsed.values[at] for at, label in enumerate(labels)}
