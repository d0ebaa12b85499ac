"""Reads numeric arrays, text and structures from MATLAB .mat files up to version 7.

`scipy.io.loadmat` is not used, because it unpacks without a bound and crashes the process on some
damaged files.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioauth.errors import InputError, _as_input_error
from bioauth.io._contents import Contents, Request
from bioauth.io._layout import Column, from_columns, from_variables, kind_of, split_unit
from bioauth.io._limits import MAX_VARIABLES, Limits, check_channels, check_variables

_HEADER_BYTES = 128
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_TYPES |= {13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX_OR_LOGICAL = 0x0A00
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_LABCHART = {"data", "datastart", "dataend"}
# These are the tables with their defaults. The last two come with an export of 16-bit integers.
_LABCHART_TABLES = {
    "datastart": 0,
    "dataend": 0,
    "samplerate": 0,
    "scaleoffset": 0,
    "scaleunits": 1,
}
_MAX_DEPTH = 4
_MAX_TEXT = 4096
_MALFORMED = (ValueError, LookupError, TypeError, OverflowError, struct.error, zlib.error)

_Element = tuple[int, memoryview]


def parse(data: bytes, request: Request) -> Contents:
    """Read the variables, or the channels and blocks of a LabChart export."""
    if data.startswith(b"MATLAB 7.3") or data[124:_HEADER_BYTES] in (b"\0\2IM", b"\2\0MI"):
        raise InputError("it is a version 7.3 file. In MATLAB, save it with the option -v7.")
    with _as_input_error("its MATLAB data is cut or damaged. Save it again.", *_MALFORMED):
        if data.startswith(b"MATLAB"):
            order = ">" if data[126:_HEADER_BYTES] == b"MI" else "<"
            found = _Version5(order, request.limits).variables(memoryview(data)[_HEADER_BYTES:])
        else:
            found = _version_4(memoryview(data))
        variables = dict(islice(found, MAX_VARIABLES + 1))
        blocks = (
            list(_labchart(variables, request.limits)) if variables.keys() >= _LABCHART else None
        )
    return from_columns(blocks, request) if blocks else from_variables(variables, request)


def _labchart(variables: dict[str, Any], limits: Limits) -> Iterator[Column]:
    """Cut LabChart's one long vector, by tables of channels (rows) and blocks (columns).

    Positions count from 1, and an empty channel starts at -1.
    """
    data, starts = np.asarray(variables["data"], np.float64).ravel(), variables["datastart"]
    check_channels(np.size(starts))
    limits.check_samples(np.sum(np.abs(variables["dataend"] - starts), dtype=np.float64))
    titles = np.atleast_1d(variables.get("titles") or [""] * len(starts))
    for block, channel in np.ndindex(np.shape(starts)[::-1]):
        start, end, rate, offset, scale = (
            np.broadcast_to(variables.get(name, default), starts.shape)[channel, block].item()
            for name, default in _LABCHART_TABLES.items()
        )
        if start > 0:
            if not start <= end <= len(data):
                raise ValueError
            name, unit = split_unit(str(titles[channel]))
            values = data[int(start) - 1 : int(end)]
            values = values if (offset, scale) == (0, 1) else (values + offset) * scale
            yield Column(
                name, values, kind_of(name, unit), unit, (rate,) * (rate > 0), reading=(block,)
            )


@dataclass
class _Version5:
    """Decodes the format of versions 5 to 7, whose byte order is `order`."""

    order: str
    limits: Limits
    unpacked: int = 0
    seen: int = 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, body in self._elements(data):
            inner = self._elements(self._inflate(body)) if kind == _COMPRESSED else [(kind, body)]
            for inner_kind, matrix in islice(inner, 1):
                yield self._matrix(matrix, 0) if inner_kind == _MATRIX else ("", None)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            if kind >> 16:  # Up to four bytes of data are packed into the tag itself.
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(4, kind >> 16)]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _inflate(self, packed: memoryview) -> memoryview:
        """Unpack an element.

        Its first eight bytes give its size, and no more than that is unpacked.
        """
        _, size = struct.unpack(f"{self.order}II", zlib.decompressobj().decompress(packed, 8))
        self.unpacked += size
        self.limits.check_size(self.unpacked)
        return memoryview(zlib.decompressobj().decompress(packed, 8 + size))

    def _array(self, element: _Element) -> NDArray[Any]:
        return np.frombuffer(element[1], self.order + _TYPES[element[0]])

    def _matrix(self, data: memoryview, depth: int) -> tuple[str, Any]:
        self.seen += 1
        check_variables(self.seen)
        elements = self._elements(data)
        start = list(islice(elements, 3))
        if len(start) < 3 or depth > _MAX_DEPTH:
            return "", None
        flags = int(self._array(start[0])[:1].astype(np.uint32)[0])
        kind, name = flags & 0xFF, _name(start[2][1])
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flags & _COMPLEX_OR_LOGICAL:
            return name, None
        shape = self._array(start[1])[:32].astype(np.int32).tolist()
        rest = list(islice(elements, MAX_VARIABLES + 1))
        if kind == _STRUCT:
            return name, self._structures(rest, math.prod(shape), depth)
        if kind == _CELL:
            items = [self._matrix(body, depth + 1)[1] for _, body in rest]
            texts = all(isinstance(item, str) for item in items)
            return name, items if texts else {str(at): item for at, item in enumerate(items)}
        values = self._array(rest[0])
        self.limits.check_samples(values.size)
        if kind == _CHAR:
            return name, _text(values, shape)
        return name, values.reshape(shape, order="F")

    def _structures(self, elements: list[_Element], count: int, depth: int) -> Any:
        width, packed = int(self._array(elements[0])[:1].astype(np.int32)[0]), elements[1][1]
        values = [self._matrix(body, depth + 1)[1] for _, body in elements[2:]]
        fields = len(values) // count if count > 0 else 0
        names = [_name(packed[at * width : (at + 1) * width]) for at in range(fields)]
        if count == 1 or not fields:
            return dict(zip(names, values, strict=False))
        values = [_unwrapped(value) for value in values]
        rows = (values[at : at + fields] for at in range(0, len(values), fields))
        return [dict(zip(names, row, strict=True)) for row in rows]


def _unwrapped(value: Any) -> Any:
    """Return a number or a vector as such. MATLAB stores both as matrices."""
    if not isinstance(value, np.ndarray):
        return value
    return float(value.flat[0]) if value.size == 1 else value.squeeze()


def _name(data: memoryview) -> str:
    return bytes(data[:64]).partition(b"\0")[0].decode("latin-1")


def _text(codes: NDArray[Any], shape: list[int]) -> str | list[str] | None:
    if not 0 < codes.size <= _MAX_TEXT or codes.size != math.prod(shape):
        return None
    rows = codes.astype(np.uint8).reshape((shape[0], -1), order="F")
    lines = [row.tobytes().decode("latin-1").strip("\0 ") for row in rows]
    return lines[0] if len(lines) == 1 else lines


def _version_4(data: memoryview) -> Iterator[tuple[str, Any]]:
    at, order = 0, ">" if any(data[2:4]) else "<"
    while at < len(data):
        kind, rows, columns, imaginary, name_size = struct.unpack_from(f"{order}5I", data, at)
        start, dtype = at + 20 + name_size, np.dtype(order + _VERSION_4_TYPES[kind % 1000 // 10])
        end = start + rows * columns * dtype.itemsize * (2 if imaginary else 1)
        if end > len(data):
            raise ValueError
        values = np.frombuffer(data, dtype, rows * columns, start).reshape(columns, rows).T
        value = _text(values.ravel("F"), [rows, columns]) if kind % 10 == 1 else values
        yield _name(data[at + 20 : start]), None if kind % 10 > 1 or imaginary else value
        at = end
