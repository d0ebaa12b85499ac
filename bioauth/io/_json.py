"""JSON and JSON Lines."""

import json
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioauth.errors import InputError
from bioauth.io._cells import Content, clock, content_of, number, series
from bioauth.io._contents import Contents, Request
from bioauth.io._layout import from_variables
from bioauth.io._limits import MAX_CHANNELS

_DEEPEST = 6
_LONGEST_NOTE = 100  # characters; longer text may be the samples
_SHORTEST_PACKET = 8  # lists of several lengths that are shorter are rows with cells missing


def parse(text: bytes, request: Request) -> Contents:
    request.limits.check_parsed_size(len(text))
    document = _convert(_load(text.decode()), 0)
    return from_variables(document if isinstance(document, dict) else {"": document}, request)


def _load(text: str) -> Any:
    try:
        try:
            return json.loads(text, parse_int=float)
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise
        lines = [line for line in text.split("\n") if line.strip()]
        return json.loads("[" + ",\n".join(lines) + "]", parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"its JSON is cut or invalid on line {error.lineno}.") from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply.") from None


def _convert(value: Any, depth: int) -> Any:
    """Lists become arrays, and a list of rows becomes an array for each field."""
    if depth > _DEEPEST:
        return None
    if isinstance(value, dict):
        return {key: _convert(item, depth + 1) for key, item in value.items()}
    if isinstance(value, str) and len(value) > _LONGEST_NOTE:
        samples = series(value.strip("[] "))
        return value if samples is None else samples
    if not isinstance(value, list):
        return value
    types = set(map(type, value))
    if types == {dict}:
        return _objects(value, depth)
    if types == {list}:
        lengths = set(map(len, value))
        packets = len(lengths) > 1 and min(map(len, value[:-1])) >= _SHORTEST_PACKET
        return [{"": _convert(row, depth + 1)} for row in value] if packets else _matrix(value)
    array = _numbers(value, types)
    return value if array is None and types == {str} else array


def _holds_list(row: dict[str, Any], depth: int) -> bool:
    return depth <= _DEEPEST and any(
        isinstance(item, list) or (isinstance(item, dict) and _holds_list(item, depth + 1))
        for item in row.values()
    )


def _objects(rows: list[dict[str, Any]], depth: int) -> dict[str, Any] | list[dict[str, Any]]:
    holding = [_holds_list(row, depth) for row in rows[:100]]
    if holding[0] or 4 * sum(holding) >= len(holding):  # each is a lead, a packet or a reading
        return [_convert(row, depth) for row in rows]
    keys = list(dict.fromkeys(key for row in rows[:100] for key in row))[:MAX_CHANNELS]
    if len(keys) * len(rows) > 10 * sum(map(len, rows)):
        raise InputError("its JSON rows do not share their fields.")
    return {key: _convert([row.get(key) for row in rows], depth + 1) for key in keys}


def _matrix(rows: list[list[Any]]) -> NDArray[np.float64] | None:
    if len(set(map(len, rows))) > 1:
        raise InputError("its JSON rows differ in length. Write null for a missing sample.")
    flat = [item for row in rows for item in row]
    array = _numbers(flat, set(map(type, flat)))
    return None if array is None else array.reshape(len(rows), -1)


def _numbers(items: list[Any], types: set[type]) -> NDArray[np.float64] | None:
    if not items or types - {float, str, type(None)}:
        return None
    if str not in types:
        return np.array(items, dtype=np.float64)
    timed = content_of(str(items[0])) is Content.CLOCK
    parsed = [(clock if timed else number)(x) if isinstance(x, str) else x for x in items]
    array = np.array([math.nan if x is None else x for x in parsed])
    if any(x is None and item is not None for x, item in zip(parsed, items, strict=True)):
        return None
    return np.unwrap(array, period=12 * 3600) if timed and np.isfinite(array).all() else array
