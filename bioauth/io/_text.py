"""Delimited text: a preamble, then rows."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bioauth.errors import InputError
from bioauth.io import _labelled, _wide
from bioauth.io._cells import Content, split
from bioauth.io._contents import Contents, Kind, Request
from bioauth.io._dialect import Dialect, detect
from bioauth.io._layout import Column, from_columns, kind_of
from bioauth.io._preamble import Preamble, interpret
from bioauth.io._rows import Faults, RowReader

_HEAD_BYTES = 2**17  # the preamble must end within these
_FOOTER_LINES = 20
_FAULTS_ALLOWED = 0.01  # of the rows


def parse(text: bytes, request: Request) -> Contents:
    head = text[:_HEAD_BYTES].decode(errors="ignore").split("\n")
    if labels := _labelled.labels_of(head):
        return _labelled.parse(text, labels, request)
    return _wide.parse(text, head, request) or _table(text, head, request)


def _table(text: bytes, head: Sequence[str], request: Request) -> Contents:
    dialect = detect(head if len(text) <= _HEAD_BYTES else head[:-1])
    above = head[: _first_row(head, dialect)]
    lone = set(dialect.contents[1:]) <= {Content.TEXT}  # as when a spreadsheet pads each row
    preamble = interpret(above, dialect.separator, len(dialect.contents), lone)
    used = [
        at
        for at, content in enumerate(dialect.contents)
        if content is not Content.TEXT or kind_of(preamble.names[at]) is Kind.ECG
    ]
    start = sum(len(line.encode()) + 1 for line in above)
    end = max(start, _end_of_rows(text, start, dialect))
    most_rows = text.count(b"\n", start, end) + 1
    request.limits.check_samples(most_rows * len(used))
    reader = RowReader(dialect, used, frozenset(above))
    table = reader.read(memoryview(text)[start:end], most_rows, len(above) + 1)
    values = dict(zip(used, table, strict=True))
    columns = [
        _column(at, values.get(at), preamble, dialect, reader.faults.get(at))
        for at in range(len(dialect.contents))
    ]
    return from_columns(columns, request)


def _first_row(head: Sequence[str], dialect: Dialect) -> int:
    first = next((at for at, line in enumerate(head) if dialect.is_row(line)), None)
    if first is None:
        raise InputError("its numbers are in a form that cannot be read. Write them as -1.25.")
    cells = split(head[first], dialect.separator)
    numbered = cells == [str(at) for at in range(len(cells))] or cells == ["", "0"]
    unnamed_by_pandas = numbered and len(cells) > 1 and "." in "".join(head[first + 1 : first + 2])
    if first == 0 and unnamed_by_pandas:
        return 1
    _refuse_split_decimals(head, first, dialect)
    return first


def _refuse_split_decimals(head: Sequence[str], first: int, dialect: Dialect) -> None:
    if dialect.separator != "," or not first:
        return
    rows = "\n".join(head[first : first + 200])
    named = len(split(head[first - 1], ","))
    if 1 < named < len(dialect.contents) and "." not in rows and re.search(r"\d,0\d", rows):
        raise InputError(
            "it uses commas both as decimal marks and between columns. "
            "Export it with semicolons between columns."
        )


def _end_of_rows(text: bytes, start: int, dialect: Dialect) -> int:
    """Where the last row ends, before a footer or a cut line."""
    end = len(text)
    for _ in range(_FOOTER_LINES):
        begin = max(start, text.rfind(b"\n", start, end) + 1)
        if begin == start or dialect.is_row(text[begin:end][:_HEAD_BYTES].decode(errors="ignore")):
            return end
        end = begin - 1
    return len(text)


def _column(
    at: int,
    values: NDArray[np.float64] | None,
    preamble: Preamble,
    dialect: Dialect,
    faults: Faults | None,
) -> Column:
    name, unit = preamble.names[at], preamble.units[at]
    kind = preamble.kinds.get(at) or kind_of(name, unit)
    if values is None:
        return Column(name, np.empty(0), Kind.OTHER, fault=f"column {at} holds no numbers.")
    if at in dialect.clock_periods:
        kind, unit, known = Kind.TIME, "s", np.isfinite(values)
        values[known] = np.unwrap(values[known], period=dialect.clock_periods[at])
    fault = ""
    if faults and faults.count > max(3, _FAULTS_ALLOWED * len(values)):
        fault = (
            f"{faults.count:,} cells of column {at} are not numbers, the first on line "
            f"{faults.first_line}. Write numbers as -1.25, and a missing one as NaN."
        )
    alias = preamble.aliases.get(at, "")
    return Column(name, values, kind, unit, tuple(preamble.rates), alias, fault)
