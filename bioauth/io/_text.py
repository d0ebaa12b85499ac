"""Delimited text."""

import numpy as np

from bioauth.errors import InputError
from bioauth.io._contents import Channel, Contents, Request
from bioauth.io._encoding import to_utf8
from bioauth.io._names import Kind, kind_of


def parse(data: bytes, request: Request) -> Contents:
    lines = to_utf8(data).decode().replace(",", " ").strip().split("\n")
    names = lines.pop(0).split() if lines[0][:1].isalpha() else []
    try:
        table = np.loadtxt(lines, ndmin=2)
    except ValueError:
        raise InputError("it is not a table of numbers.") from None
    names = names or [""] * table.shape[1]
    timed = kind_of(names[0]) is Kind.TIME
    fs = round((len(table) - 1) / (table[-1, 0] - table[0, 0]), 4) if timed else None
    channels = [Channel(name, kind_of(name), fs) for name in names]
    return Contents(channels, lambda positions: table[:, positions], free_names=True)
