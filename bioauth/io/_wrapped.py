"""A log whose lines wrap their numbers in the same text: `I (304) ecg: 512`, `b'512\\r\\n'`."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from io import BytesIO
from itertools import pairwise

import numpy as np

from bioauth.io._cells import clock, unwrapped
from bioauth.io._contents import Contents, Kind, Request
from bioauth.io._layout import Column, from_columns, is_unit, kind_of
from bioauth.io._limits import check_channels
from bioauth.io._preamble import stated_rates
from bioauth.io._serial import says_lead_is_open

_Wrapping = tuple[str, ...]  # the text before each value of a line, and after the last

_JUDGED_LINES, _FEWEST_LINES = 400, 16
_LEAST_SHARE = 0.7  # of the lines; the rest are other messages
_MOST_GARBLED = 0.01  # of the lines
_LONGEST_LINE, _LONGEST_LABEL = 4096, 60
_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}m")
_VALUE = re.compile(
    r"(?<![\w.])(?:\d{4}-\d\d-\d\d[T ])?"
    r"(\d\d?:\d\d:\d\d(?:\.\d+(?:,\d{3}(?=\]))?|,\d+)?|[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)"
)
_WORD = re.compile(r"[^\W\d]{2,}")
_LABEL = re.compile(r"([^\W\d]\w*)[\"']?\s*[:=][\s\"'\[(]*$")
_DECIMAL_COMMA = re.compile(r"(?<![\d:.])\d+,0\d")


def parse(text: bytes, head: Sequence[str], request: Request) -> Contents | None:
    """None if the lines share no wrapping."""
    judged = [line for line in head[:-1][-_JUDGED_LINES:] if line.strip() and not _is_gap(line)]
    if len(judged) < _FEWEST_LINES or any(map(_DECIMAL_COMMA.search, judged)):
        return None
    wrapping, count = Counter(_parts(line)[0] for line in judged).most_common(1)[0]
    width = len(wrapping) - 1
    if not width or count < _LEAST_SHARE * len(judged):
        return None
    check_channels(width)
    request.limits.check_parsed_size(len(text))
    request.limits.check_samples(text.count(b"\n") * width)
    table, above, clocks = array("d"), list[str](), set[int]()
    garbled = 0
    for line in map(bytes.decode, BytesIO(text)):
        own, cells = _parts(line)
        if own == wrapping:
            clocks = clocks if table else {at for at, cell in enumerate(cells) if ":" in cell}
            table.extend(map(_value, cells))
        elif not table:
            above += [line.strip()] if len(above) < _JUDGED_LINES else []
        elif _is_gap(line):
            table.extend([math.nan] * width)
        elif cells and line.endswith("\n") and _words(own) <= _words(wrapping):
            garbled += 1  # and not another message, which would have words of its own
            table.extend([math.nan] * width)
    if not table or garbled > _MOST_GARBLED * len(table) / width:
        return None
    rates, columns = stated_rates(above), []
    series = np.frombuffer(table).reshape(-1, width).T
    for at, (name, unit) in enumerate(_names(wrapping)):
        if at in clocks:
            columns.append(Column("", unwrapped(series[at]), Kind.TIME, "s", rates))
        elif (
            name or (series[at] != series[at, 0])[np.isfinite(series[at])].any()
        ):  # not a date or a process id
            columns.append(Column(name, series[at], kind_of(name, unit), unit, rates))
    return from_columns(columns, request) if columns else None


def _parts(line: str) -> tuple[_Wrapping, list[str]]:
    pieces = _VALUE.split(_COLOUR.sub("", line[:_LONGEST_LINE]))
    return tuple(piece.strip() for piece in pieces[::2]), pieces[1::2]


def _words(wrapping: _Wrapping) -> set[str]:
    return set(_WORD.findall(" ".join(wrapping)))


def _is_gap(line: str) -> bool:
    return says_lead_is_open(line) or ("!" in line and not _WORD.search(line))


def _value(cell: str) -> float:
    value = clock(cell.partition(",")[0] if "." in cell else cell) if ":" in cell else float(cell)
    return math.nan if value is None else value


def _names(wrapping: _Wrapping) -> Iterator[tuple[str, str]]:
    """Of each value, the label before it and the unit after it. A list shares its label."""
    name = ""
    for before, after in pairwise(wrapping):
        if before not in ("", ","):
            name = found[1] if (found := _LABEL.search(before[-_LONGEST_LABEL:])) else ""
        unit = re.split(r"\W", after)[0]
        yield name, unit if is_unit(unit) and not _LABEL.fullmatch(after) else ""
