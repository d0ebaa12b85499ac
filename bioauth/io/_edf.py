"""Reads EDF, EDF+ and BDF through edfio. The fields that name the patient never reach edfio."""

import math
import re
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bioauth._dsp import Floats, Positions
from bioauth.errors import InputError, _as_input_error
from bioauth.io._contents import Channel, Contents, Request
from bioauth.io._layout import kind_of
from bioauth.io._limits import Limits, check_channels

if TYPE_CHECKING:
    import edfio

    _Signal = edfio.EdfSignal | edfio.BdfSignal

_BLOCK = 256  # The header has this many bytes for the file, and as many for each signal.
_PERSONAL, _KIND = slice(8, 168), slice(192, 197)
_RECORDS, _SECONDS, _SIGNALS = slice(236, 244), slice(244, 252), slice(252, 256)
# These are the bytes of a signal's label, and of all its fields before its ranges.
_LABEL, _BEFORE_NUMBERS = 16, 104
# edfio hides annotation signals, and so the time of each record, unless they are renamed.
_CLOCK = "(record onsets)"
_ONSET = re.compile(rb"[-+]\d{1,12}(\.\d{1,20})?")
_MAX_PAUSE = 100  # With its pauses, a file may be this many times as long as its signal.
_DAMAGED = "its EDF header is cut or damaged. Export it again."
_BAD_NUMBER = (ValueError, ArithmeticError, UnboundLocalError)  # edfio raises any of these.


def parse(data: bytes, request: Request) -> Contents:
    """Read the header, and work out how many whole records the file holds."""
    with _as_input_error(_DAMAGED, *_BAD_NUMBER):
        header = _plain_header(data)
        seconds = float(header[_SECONDS])
        listed = _decode(header, b"", 0)
        sizes = [signal.samples_per_data_record for signal in listed]
        if not 0 < seconds < math.inf or min(sizes) < 0 or not sum(sizes):
            raise InputError(_DAMAGED)
        record_size = sum(sizes) * _sample_width(header)
        held = (len(data) - len(header)) // record_size
        declared = int(float(header[_RECORDS].strip() or -1))
    records = held
    if declared > held:
        request.warn_cut()
    elif declared > 0 and not data[len(header) + declared * record_size :].strip(b"\0 "):
        records = declared  # The rest is padding.
    elif declared < held:  # Recorders leave -1, or an early count, until they close the file.
        request.warn_unfinished()
        # Zeros at the end are space that was only reserved.
        written = len(data.rstrip(b"\0")) - len(header)
        records = min(held, max(declared, math.ceil(written / record_size)))
    if _sample_width(header) == 3:  # edfio unpacks every channel of a BDF file.
        request.limits.check_samples(records * sum(sizes))
    channels = [
        Channel(
            each.label.strip(),
            kind_of(each.label.strip(), each.physical_dimension.strip()),
            size / seconds,
        )
        for each, size in zip(listed, sizes, strict=True)
        if each.label != _CLOCK
    ]
    body = memoryview(data)[len(header) : len(header) + records * record_size]
    return Contents(channels, partial(_load, header, body, records, request.limits))


def _plain_header(data: bytes) -> bytearray:
    """Return the header without the patient, and without NUL padding and decimal commas."""
    count = int(float(data[_SIGNALS].replace(b"\0", b" ")))
    check_channels(count)
    header = bytearray(data[: _BLOCK * (count + 1)].replace(b"\0", b" "))
    if len(header) < _BLOCK * (count + 1):
        raise InputError(_DAMAGED)
    header[_PERSONAL] = b" " * len(header[_PERSONAL])
    header[184:192], header[_SIGNALS] = b"%-8d" % len(header), b"%-4d" % count
    for numbers in (_SECONDS, slice(_BLOCK + count * _BEFORE_NUMBERS, None)):
        header[numbers] = header[numbers].replace(b",", b".")
    for at in range(_BLOCK, _BLOCK + count * _LABEL, _LABEL):
        if header[at : at + _LABEL].strip().lower().endswith(b"df annotations"):
            header[at : at + _LABEL] = _CLOCK.encode().ljust(_LABEL)
    if header.count(_CLOCK.encode(), _BLOCK, _BLOCK + count * _LABEL) == count:
        raise InputError("it holds annotations only. Give the EDF file with the signals.")
    return header


def _sample_width(header: bytearray) -> int:
    return 3 if header[0] == 0xFF else 2


def _decode(header: bytearray, body: bytes | memoryview, records: int) -> Sequence["_Signal"]:
    import edfio

    whole = header + body
    whole[_RECORDS] = b"%-8d" % records
    read = edfio.read_bdf if _sample_width(header) == 3 else edfio.read_edf
    return read(whole, header_encoding="latin-1").signals


def _load(
    header: bytearray, body: memoryview, records: int, limits: Limits, positions: Sequence[int]
) -> Floats:
    """Decode the chosen signals. The pauses of an EDF+D file become missing samples."""
    with _as_input_error(_DAMAGED, *_BAD_NUMBER):
        listed = _decode(header, body, records)
        signals = [signal for signal in listed if signal.label != _CLOCK]
        wanted = [signals[position] for position in positions]
        per_record = wanted[0].samples_per_data_record
        limits.check_samples(records * per_record * len(wanted))
        samples = np.column_stack([_physical(signal) for signal in wanted])
    clock = next((signal for signal in listed if signal.label == _CLOCK), None)
    if not header[_KIND].endswith(b"+D") or clock is None or not records:
        return samples
    onsets = _onsets(clock, records, _sample_width(header)) / float(header[_SECONDS])
    starts = _starts(onsets, per_record, limits, len(wanted))
    with_pauses = np.full((starts[-1] + per_record, len(wanted)), np.nan)
    with_pauses[(starts[:, None] + np.arange(per_record)).ravel()] = samples
    return with_pauses


def _physical(signal: "_Signal") -> Floats:
    if signal.physical_min == signal.physical_max or signal.digital_min == signal.digital_max:
        # The signal is not calibrated, which does no harm.
        return signal.digital.astype(np.float64)
    return signal.data


def _onsets(clock: "_Signal", records: int, width: int) -> Floats:
    """Return the second at which each record starts, from the first of its annotations."""
    words = clock.digital.astype("<i4").view(np.uint8).reshape(-1, 4)
    rows = words[:, :width].reshape(records, -1)
    found = [_ONSET.match(row[:40].tobytes()) for row in rows]
    return np.array([float(onset[0]) if onset else math.nan for onset in found])


def _starts(onsets: Floats, per_record: int, limits: Limits, leads: int) -> Positions:
    """Return the sample at which each record starts. `onsets` is in lengths of a record."""
    starts = np.round((onsets - onsets[0]) * per_record)
    if not (np.isfinite(starts).all() and (np.diff(starts) >= per_record - 1).all()):
        raise InputError("the times of its records are damaged. Export it again.")
    limits.check_samples((starts[-1] + per_record) * leads)
    if starts[-1] > _MAX_PAUSE * len(starts) * per_record:
        raise InputError("it is almost all pauses. Export one part of it.")
    return np.asarray(starts, np.int64)
