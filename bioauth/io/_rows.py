"""The rows of a text table as numbers: by numpy where they are tidy, cell by cell where not."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bioauth.errors import InputError
from bioauth.io._cells import is_comment, split
from bioauth.io._dialect import WHOLE_LINE, Dialect
from bioauth.io._limits import MAX_CHANNELS
from bioauth.io._serial import is_note, says_lead_is_open

_CHUNK_BYTES = 2**17
_LONGEST_LINE = 2**16
_HEADER_LINES = 50


@dataclass
class Faults:
    """Cells of one column that are neither a number nor a usual mark for a missing one."""

    count: int = 0
    first_line: int = 0


@dataclass
class RowReader:
    dialect: Dialect
    columns: Sequence[int]
    skipped: frozenset[str]  # header lines, which a restarted logger writes again
    labels: dict[int, dict[str, int]]  # for each column of text that is read, a number a label
    faults: dict[int, Faults] = field(default_factory=dict)
    headers: set[int] = field(default_factory=set)  # the rows that follow such a line

    def read(self, body: memoryview, most_rows: int, first_line: int) -> NDArray[np.float64]:
        """Shape (columns, rows)."""
        table = np.empty((len(self.columns), most_rows))
        filled = 0
        for chunk in _chunks(body):
            block = self._tidy(chunk)
            if block is None:
                block = self._untidy(chunk, first_line, filled)
            table[:, filled : filled + len(block)] = block.T
            filled += len(block)
            first_line += chunk.count("\n")
        return table[:, :filled]

    def seams(self) -> tuple[int, ...]:
        """The first row below each repeated header, some of whose lines may be new."""
        rows = pairwise([*sorted(self.headers), math.inf])
        return tuple(int(row) for row, later in rows if later - row > _HEADER_LINES)

    def _tidy(self, chunk: str) -> NDArray[np.float64] | None:
        separator = self.dialect.separator
        if separator != ",":
            chunk = chunk.replace(",", ".")
        if not chunk.strip():
            return None
        every = len(self.columns) == len(self.dialect.contents)
        converters: dict[int | str, Callable[[str], float]] = {
            **dict.fromkeys(self.dialect.clock_periods, self._clock),
            **{column: partial(self._code, column) for column in self.labels},
        }
        try:
            block = np.loadtxt(
                chunk.split("\n"),
                delimiter=None if separator == WHOLE_LINE else separator,
                usecols=None if every else self.columns,
                converters=converters or None,
                comments=None,
                ndmin=2,
            )
        except ValueError:
            return None
        return block if block.shape[1] == len(self.columns) else None

    def _clock(self, cell: str) -> float:
        seconds = self.dialect.value(cell, next(iter(self.dialect.clock_periods)))
        if seconds is None:
            raise ValueError
        return seconds

    def _code(self, column: int, cell: str) -> float:
        codes, label = self.labels[column], cell.strip(" \"'")
        return codes.setdefault(label, len(codes)) if len(codes) < MAX_CHANNELS else math.nan

    def _untidy(self, chunk: str, first_line: int, first_row: int) -> NDArray[np.float64]:
        values: list[float] = []
        width, value_of = len(self.dialect.contents), self.dialect.value
        for line_number, line in enumerate(chunk.split("\n"), first_line):
            if not line.strip().strip(",;|\t ") or is_comment(line):
                continue
            if line in self.skipped:
                self.headers.add(first_row + len(values) // len(self.columns))
                continue
            cells = split(line, self.dialect.separator)
            if is_note(line) and not self.dialect.is_row(line):
                continue
            cells += [""] * (width - len(cells))
            for column in self.columns:
                if column in self.labels:
                    values.append(self._code(column, cells[column]))
                    continue
                value = value_of(cells[column], column)
                if value is None and not says_lead_is_open(line):
                    self.faults.setdefault(column, Faults(first_line=line_number)).count += 1
                values.append(math.nan if value is None else value)
        return np.array(values).reshape(-1, len(self.columns))


def _chunks(body: memoryview) -> Iterator[str]:
    """Whole lines, a bounded amount at a time."""
    start = 0
    while start < len(body):
        window = bytes(body[start : start + _CHUNK_BYTES + _LONGEST_LINE])
        last = start + len(window) == len(body)
        size = len(window) if last else window.find(b"\n", _CHUNK_BYTES) + 1
        if not size:
            raise InputError(f"it has a line of over {_LONGEST_LINE:,} characters amid its rows.")
        yield window[:size].decode()
        start += size
