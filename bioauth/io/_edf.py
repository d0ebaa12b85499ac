"""EDF, EDF+ and BDF. The fields that name the patient are never decoded."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bioauth.errors import InputError
from bioauth.io._contents import Channel, Contents, Request
from bioauth.io._limits import Limits, check_channels
from bioauth.io._names import kind_of
from bioauth.io._wfdb_formats import unpack

_BLOCK = 256  # bytes of header for the file, and again for each signal
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_ONSET = re.compile(rb"[-+]\d{1,12}(\.\d{1,20})?")
_DAMAGED = "its EDF header is cut or damaged. Export it again."


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    per_record: int
    start: int  # bytes into each record

    @property
    def is_annotation(self) -> bool:
        return self.label.lower().endswith("df annotations")


@dataclass(frozen=True)
class _File:
    signals: list[_Signal]
    records: NDArray[np.uint8]  # a row of bytes for each
    seconds: float  # of one record
    width: int  # bytes of one sample
    interrupted: bool

    def bytes_of(self, signal: _Signal) -> NDArray[np.uint8]:
        return self.records[:, signal.start : signal.start + signal.per_record * self.width]


def parse(data: bytes, request: Request) -> Contents:
    file = _open(data)
    signals = [signal for signal in file.signals if not signal.is_annotation]
    channels = [
        Channel(signal.label, kind_of(signal.label, signal.unit), signal.per_record / file.seconds)
        for signal in signals
    ]
    return Contents(channels, partial(_load, file, signals, request.limits))


def _open(data: bytes) -> _File:
    count, width = int(_number(data[252:256])), 3 if data[0] == 0xFF else 2
    check_channels(count)
    start, seconds = _BLOCK * (count + 1), _number(data[244:252])
    signals = _signals(data, count, width)
    size = sum(signal.per_record for signal in signals) * width
    if len(data) < start or seconds <= 0 or not size:
        raise InputError(_DAMAGED)
    held, declared = (len(data) - start) // size, int(_number(data[236:244]))
    if declared > held:
        raise InputError("it is shorter than its header says. Copy or export it again.")
    records = declared if declared > 0 else held  # -1 while the recorder is still writing
    table = np.frombuffer(data, np.uint8, records * size, start).reshape(records, size)
    return _File(signals, table, seconds, width, interrupted=data[195:197] == b"+D")


def _signals(data: bytes, count: int, width: int) -> list[_Signal]:
    fields, at = [], _BLOCK
    for size in _FIELD_WIDTHS:
        fields.append([data[at + k * size : at + (k + 1) * size] for k in range(count)])
        at += count * size
    signals, start = [], 0
    for label, _, unit, low, high, least, most, _, samples in zip(*fields, strict=True):
        per_record = int(_number(samples))
        if not 0 <= per_record < 10**8:
            raise InputError(_DAMAGED)
        physical, digital = (_number(low), _number(high)), (_number(least), _number(most))
        signals.append(_Signal(_text(label), _text(unit), physical, digital, per_record, start))
        start += per_record * width
    return signals


def _text(field: bytes) -> str:
    return field.decode("latin-1").strip("\0 ")


def _number(field: bytes) -> float:
    try:
        value = float(_text(field).replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(_DAMAGED)
    return value


def _load(
    file: _File, signals: Sequence[_Signal], limits: Limits, positions: Sequence[int]
) -> NDArray[np.float64]:
    wanted = [signals[position] for position in positions]
    per_record = wanted[0].per_record
    limits.check_samples(len(file.records) * per_record * len(wanted))
    starts = _starts(file, per_record, limits, len(wanted))
    length = len(file.records) * per_record if starts is None else int(starts[-1]) + per_record
    places = slice(None) if starts is None else (starts[:, None] + np.arange(per_record)).ravel()
    samples = np.full((length, len(wanted)), np.nan)
    for out, signal in zip(samples.T, wanted, strict=True):
        out[places] = unpack(file.bytes_of(signal).tobytes(), 8 * file.width)
        (low, high), (least, most) = signal.physical, signal.digital
        if low != high and least != most:  # else uncalibrated, which does no harm
            out -= least
            out *= (high - low) / (most - least)
            out += low
    return samples


def _starts(file: _File, per_record: int, limits: Limits, leads: int) -> NDArray[np.int64] | None:
    """The sample at which each record of an interrupted recording starts."""
    clock = next((signal for signal in file.signals if signal.is_annotation), None)
    if not file.interrupted or clock is None or not len(file.records):
        return None
    found = [_ONSET.match(row[:40].tobytes()) for row in file.bytes_of(clock)]
    onsets = np.array([float(onset[0]) if onset else math.nan for onset in found])
    starts = np.round((onsets - onsets[0]) / file.seconds * per_record)
    if not (np.isfinite(starts).all() and (np.diff(starts) >= per_record - 1).all()):
        raise InputError("the times of its records are damaged. Export it again.")
    limits.check_samples((starts[-1] + per_record) * leads)
    if starts[-1] > 100 * len(starts) * per_record:
        raise InputError("it is almost all pauses. Export one part of it.")
    return np.asarray(starts, np.int64)
