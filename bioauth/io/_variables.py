"""Named arrays and values, as JSON, MATLAB and numpy files hold them, to columns."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioauth.errors import InputError
from bioauth.io._contents import Contents, Request
from bioauth.io._limits import MAX_CHANNELS, check_channels, check_variables
from bioauth.io._names import Kind, is_rate_name, is_technical, kind_of, split_unit
from bioauth.io._table import Column, from_columns

_NAME_KEYS = re.compile(r"(lead|channel|column|sig|signal)?s?_?(name|label)?s?", re.I)
_SHORTEST = 0.05  # of the longest array; shorter ones are notes, such as a list of beats


@dataclass(frozen=True)
class _Scope:
    """What an enclosing object says about the arrays inside it."""

    name: str = ""
    rates: tuple[float, ...] = ()


def from_variables(variables: Mapping[str, Any], request: Request) -> Contents:
    """Values are numeric arrays, numbers, text, lists of text, or further mappings."""
    check_variables(_count(variables))
    columns = list(islice(_columns(variables, _Scope()), 8 * MAX_CHANNELS))
    longest = max((len(column.values) for column in columns), default=0)
    if not longest:
        raise InputError("it holds no list of numbers. Put the samples under the name 'samples'.")
    columns = [column for column in columns if len(column.values) >= _SHORTEST * longest]
    said = {str(key).strip().lower(): value for key, value in variables.items()}.get("modality")
    modality = said.strip().lower() if isinstance(said, str) else "ecg"
    if modality not in ("ecg", "pcg"):
        raise InputError("its modality is neither 'ecg' nor 'pcg'.")
    return from_columns(columns, request, modality)


def _count(variables: Mapping[str, Any]) -> int:
    return len(variables) + sum(_count(v) for v in variables.values() if isinstance(v, Mapping))


def _columns(variables: Mapping[str, Any], outer: _Scope) -> Iterator[Column]:
    scope = replace(outer, rates=_rates(variables) or outer.rates)
    labels = _labels(variables)
    for key, value in variables.items():
        name = key.strip() if kind_of(key) is not Kind.UNKNOWN or not scope.name else scope.name
        if isinstance(value, Mapping):
            inherited = name if kind_of(name) is not Kind.UNKNOWN else ""
            yield from _columns(value, replace(scope, name=inherited))
        elif isinstance(value, np.ndarray) and value.size > 1:
            yield from _split(name, value, labels, scope.rates)


def _rates(variables: Mapping[str, Any]) -> tuple[float, ...]:
    """Stated here, or else in an object without arrays, such as "meta"."""
    stated = [_rate(value) for key, value in variables.items() if is_rate_name(key)]
    if not any(stated):
        notes = [
            value
            for value in variables.values()
            if isinstance(value, Mapping) and not any(map(_is_series, value.values()))
        ]
        stated = [
            _rate(value) for note in notes for key, value in note.items() if is_rate_name(key)
        ]
    return tuple(rate for rate in stated if rate is not None)


def _is_series(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.size > MAX_CHANNELS


def _rate(value: Any) -> float | None:
    if isinstance(value, np.ndarray):
        return float(value.flat[0]) if value.size == 1 else None
    try:
        text = str(value).lower().removesuffix("hz").replace(",", ".")
        return float(text) if isinstance(value, int | float | str) else None
    except ValueError:
        return None


def _labels(variables: Mapping[str, Any]) -> list[str]:
    for key, value in variables.items():
        names = [value] if isinstance(value, str) else value
        short = isinstance(names, list) and len(names) <= MAX_CHANNELS
        if short and _NAME_KEYS.fullmatch(key) and all(map(is_technical, names)):
            return names
    return []


def _split(
    name: str, array: NDArray[Any], labels: Sequence[str], rates: tuple[float, ...]
) -> Iterator[Column]:
    array = array.squeeze()
    if array.ndim > 2:
        return
    rows = np.atleast_2d(array.T if array.ndim == 2 and len(array) >= array.shape[1] else array)
    check_channels(len(rows))
    kind = kind_of(*split_unit(name))
    labelled = len(labels) == len(rows) and kind in (Kind.ECG, Kind.UNKNOWN)
    for at, values in enumerate(rows):
        if labelled or len(rows) == 1:
            bare, unit = split_unit(labels[at] if labelled else name)
            own = kind_of(bare, unit)
            yield Column(bare, values, kind if own is Kind.UNKNOWN else own, unit, rates, name)
        else:
            yield Column("", values, kind, rates=rates, alias=name)
