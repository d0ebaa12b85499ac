"""Stored records: a length, a JSON header, then little-endian arrays."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def pack(header: object, arrays: Sequence[NDArray[Any]]) -> bytes:
    kinds = [array.dtype.newbyteorder("<") for array in arrays]
    layout = [(kind.str, array.shape) for kind, array in zip(kinds, arrays, strict=True)]
    text = json.dumps([header, layout], separators=(",", ":")).encode()
    body = (array.astype(kind).tobytes() for kind, array in zip(kinds, arrays, strict=True))
    return b"".join((len(text).to_bytes(4, "little"), text, *body))


def unpack(record: bytes) -> tuple[Any, list[NDArray[Any]]]:
    offset = 4 + int.from_bytes(record[:4], "little")
    header, layout = json.loads(record[4:offset])
    arrays = []
    for kind, shape in layout:
        arrays.append(np.frombuffer(record, kind, math.prod(shape), offset).reshape(shape))
        offset += arrays[-1].nbytes
    return header, arrays
