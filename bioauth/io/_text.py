"""Delimited text: a preamble, then rows."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bioauth.errors import InputError
from bioauth.io import _labelled, _wide, _wrapped
from bioauth.io._cells import Content, split, unwrapped
from bioauth.io._contents import Contents, Kind, Request
from bioauth.io._dialect import BAD_FORM, Dialect, NoRowsError, detect
from bioauth.io._layout import Column, from_columns, kind_of, may_part_rows
from bioauth.io._preamble import Preamble, interpret
from bioauth.io._rows import RowReader

_HEAD_BYTES = 2**17  # the preamble must end within these
_JUDGED_LINES = _FOOTER_LINES = 20
_FAULTS_ALLOWED = 0.01  # of the rows


def parse(text: bytes, request: Request) -> Contents:
    head = text[:_HEAD_BYTES].decode(errors="ignore").split("\n")
    if labels := _labelled.labels_of(head):
        return _labelled.parse(text, labels, request)
    if contents := _wide.parse(text, head, request):
        return contents
    try:
        dialect = detect(head if len(text) <= _HEAD_BYTES else head[:-1])
    except NoRowsError:
        if contents := _wrapped.parse(text, head, request):
            return contents
        raise
    wrapped = None if _fits(dialect, head) else _wrapped.parse(text, head, request)
    return wrapped or _table(text, head, dialect, request)


def _fits(dialect: Dialect, head: Sequence[str]) -> bool:
    """Whether most lines are rows, with more in them than a time."""
    judged = head[len(head) // 2 :: len(head) // (2 * _JUDGED_LINES) | 1]
    rows = sum(map(dialect.is_row, judged))
    return Content.NUMBER in dialect.contents and 2 * rows >= len(judged)


def _table(text: bytes, head: Sequence[str], dialect: Dialect, request: Request) -> Contents:
    above = head[: _first_row(head, dialect)]
    lone = set(dialect.contents[1:]) <= {Content.TEXT}  # as when a spreadsheet pads each row
    preamble = interpret(above, dialect.separator, len(dialect.contents), lone)
    texts = [at for at, content in enumerate(dialect.contents) if content is Content.TEXT]
    labelled = [at for at in texts if at in dialect.worded and may_part_rows(preamble.names[at])]
    unused = {at for at in texts if kind_of(preamble.names[at]) is not Kind.ECG} - set(labelled)
    used = [at for at in range(len(dialect.contents)) if at not in unused]
    start = sum(len(line.encode()) + 1 for line in above)
    end = max(start, _end_of_rows(text, start, dialect))
    most_rows = text.count(b"\n", start, end) + 1
    request.limits.check_samples(most_rows * len(used))
    reader = RowReader(dialect, used, frozenset(above), {at: {} for at in labelled})
    table = reader.read(memoryview(text)[start:end], most_rows, len(above) + 1)
    values = dict(zip(used, table, strict=True))
    columns = [_column(at, values.get(at), preamble, reader) for at in range(len(dialect.contents))]
    return from_columns(columns, request)


def _first_row(head: Sequence[str], dialect: Dialect) -> int:
    first = next((at for at, line in enumerate(head) if dialect.is_row(line)), None)
    if first is None:
        raise InputError(BAD_FORM)
    cells = split(head[first], dialect.separator)
    numbered = cells == [str(at) for at in range(len(cells))] or cells == ["", "0"]
    unnamed_by_pandas = numbered and len(cells) > 1 and "." in "".join(head[first + 1 : first + 2])
    if first == 0 and unnamed_by_pandas:
        return 1
    _refuse_split_decimals(head, first, dialect)
    return first


def _refuse_split_decimals(head: Sequence[str], first: int, dialect: Dialect) -> None:
    if dialect.separator != ",":
        return
    rows = "\n".join(head[first : first + 200])
    if dialect.contents[0] is Content.TEXT and re.search(r"[^\W\d][:=] ?-?\d+,0\d", rows):
        raise InputError(BAD_FORM)  # "ecg: 0,05" is no label beside a number
    named = len(split(head[first - 1], ",")) if first else 0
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
    reader: RowReader,
) -> Column:
    name, unit = preamble.names[at], preamble.units[at]
    kind = preamble.kinds.get(at) or kind_of(name, unit)
    if values is None or at in reader.labels:
        codes, labels = np.empty(0) if values is None else values, tuple(reader.labels.get(at, ()))
        return Column(
            name, codes, Kind.OTHER, fault=f"column {at} holds no numbers.", labels=labels
        )
    if period := reader.dialect.clock_periods.get(at):
        kind, unit, values = Kind.TIME, "s", unwrapped(values, period)
    fault, faults = "", reader.faults.get(at)
    if faults and faults.count > max(3, _FAULTS_ALLOWED * len(values)):
        fault = (
            f"{faults.count:,} cells of column {at} are not numbers, the first on line "
            f"{faults.first_line}. Write numbers as -1.25, and a missing one as NaN."
        )
    alias, rates = preamble.aliases.get(at, ""), tuple(preamble.rates)
    return Column(name, values, kind, unit, rates, alias, fault, headers=reader.seams())
