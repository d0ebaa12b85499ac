"""Reads the header (.hea) of a WFDB record."""

import re
from dataclasses import dataclass

from bioauth.errors import _as_input_error
from bioauth.io._encoding import to_utf8
from bioauth.io._limits import Limits, check_channels

HEADER_LIMITS = Limits(size=2**20, samples=0)
_DAMAGED = "its WFDB header is cut or damaged. Copy the record again."
_DEFAULT_GAIN = 200.0  # The format's specification gives this default.

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?"
_FORMAT = re.compile(r"(\d{1,3})(?:x(\d{1,6}))?(?::(\d{1,9}))?(?:\+(\d{1,12}))?")
_GAIN = re.compile(rf"({_NUMBER})(?:\((-?\d{{1,12}})\))?(?:/(\S*))?")
_INTEGER = re.compile(r"[-+]?\d{1,12}")
_MAX_LINE = 1000


@dataclass(frozen=True)
class Signal:
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    first_value: int
    name: str


@dataclass(frozen=True)
class Header:
    fs: float | None
    frames: int | None
    signals: list[Signal]
    # A multi-segment record lists each segment's name and number of frames.
    segments: list[tuple[str, int]]


def parse_header(data: bytes) -> Header:
    """Read a header, and raise `InputError` if it is damaged."""
    text = to_utf8(data).decode()
    lines = [line.strip()[:_MAX_LINE] for line in text.split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    with _as_input_error(_DAMAGED, ValueError, IndexError):
        record, count, *rest = lines[0].split()
        check_channels(_integer(count))
        fs = float(re.split(r"[/(]", rest[0])[0]) if rest else None
        frames = _length(rest[1]) if len(rest) > 1 else 0
        segments = "".join(re.findall(r"/(\d+)$", record))  # Any other slash ends a folder.
        body = lines[1 : 1 + _length(segments or count)]
        if not body or len(body) != int(segments or count):
            raise ValueError
        if segments:
            return Header(fs, frames or None, [], [_segment(line) for line in body])
        return Header(fs, frames or None, [_signal(line) for line in body], [])


def _integer(text: str) -> int:
    if not _INTEGER.fullmatch(text):
        raise ValueError
    return int(text)


def _length(text: str) -> int:
    if (length := _integer(text)) < 0:
        raise ValueError
    return length


def _segment(line: str) -> tuple[str, int]:
    name, frames = line.split()[:2]
    return name, _length(frames)


def _signal(line: str) -> Signal:
    file, layout, *rest = line.split()
    stored, scale = _FORMAT.fullmatch(layout), _GAIN.fullmatch(rest[0] if rest else "0")
    if not stored or not scale:
        raise ValueError
    numbers: list[int] = []  # These are the resolution, zero, first value, checksum and block size.
    for field in rest[1:6]:
        if not _INTEGER.fullmatch(field):
            break
        numbers.append(int(field))
    zero = numbers[1] if len(numbers) > 1 else 0
    return Signal(
        file=file,
        format=int(stored[1]),
        per_frame=int(stored[2] or 1) or 1,
        skew=int(stored[3] or 0),
        offset=int(stored[4] or 0),
        gain=float(scale[1]) or _DEFAULT_GAIN,
        baseline=int(scale[2] or zero),
        unit=scale[3] or "",
        first_value=numbers[2] if len(numbers) > 2 else zero,
        name=" ".join(rest[1 + len(numbers) :]),
    )
