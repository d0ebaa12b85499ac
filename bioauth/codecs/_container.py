"""Reads and writes the file format of docs/reference/compression.md.

Every later release must be able to open version 1.
"""

import math
import struct
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Positions
from bioauth.errors import InputError

MAGIC = b"\x89BHZ"
VERSION = 1
# Files store indices into the next two tuples, so only ever append to them.
METHODS = ("aztec", "mq")  # plateaus and slopes; multiquadric interpolation
_MODALITIES = ("ecg", "pcg")
_HEAD = struct.Struct("<4sBBBBdI")  # magic, version, method, modality, leads, rate, samples
_LEAD = struct.Struct("<ddIIB")  # offset, step, segments, gaps, bytes of the name
_CHECKSUM = struct.Struct("<I")
_ESCAPE = 255  # This byte stands for a larger value, which is stored later in four bytes.
_MAX_LEADS = 64


@dataclass(frozen=True)
class Lead:
    """One lead, as segments between points. A sample's value is `offset + step * level`."""

    name: str
    offset: float
    step: float
    lengths: Positions  # of each segment, in samples; AZTEC negates it to mark a slope
    levels: Positions  # at the first sample, and at the end of each segment
    gap_edges: Positions  # start and end of each run of missing samples


@dataclass(frozen=True)
class Packet:
    """The contents of one file. `samples` is the length of each lead."""

    method: str
    modality: str
    fs: float
    samples: int
    leads: list[Lead]


def pack(packet: Packet) -> bytes:
    kinds = METHODS.index(packet.method), _MODALITIES.index(packet.modality)
    parts = [_HEAD.pack(MAGIC, VERSION, *kinds, len(packet.leads), packet.fs, packet.samples)]
    for lead in packet.leads:
        name = lead.name.encode(errors="replace")[:255].decode(errors="ignore").encode()
        counts = len(lead.lengths), len(lead.gap_edges) // 2, len(name)
        parts += [_LEAD.pack(lead.offset, lead.step, *counts), name, _deflate(lead.lengths)]
        parts += [_deflate(np.diff(series, prepend=0)) for series in (lead.levels, lead.gap_edges)]
    body = b"".join(parts)
    return body + _CHECKSUM.pack(zlib.crc32(body))


def _deflate(values: Positions) -> bytes:
    """Compress integers that are mostly small, by whichever of two zlib strategies does better."""
    if not len(values):
        return b""
    folded = (values << 1) ^ (values >> 63)  # Zigzag encoding maps 0, -1, 1, -2 to 0, 1, 2, 3.
    small, large = np.minimum(folded, _ESCAPE), folded[folded >= _ESCAPE]
    plain = small.astype("u1").tobytes() + large.astype("<u4").tobytes()
    packers = [
        zlib.compressobj(6, wbits=-15, strategy=strategy)
        for strategy in (zlib.Z_HUFFMAN_ONLY, zlib.Z_DEFAULT_STRATEGY)
    ]
    return min((packer.compress(plain) + packer.flush() for packer in packers), key=len)


def unpack(data: bytes, max_samples: int) -> Packet:
    """Parse a file, and check its counts before they are used to allocate memory.

    Raises:
        InputError: the file is invalid, or holds more than `max_samples`. The message completes
            a sentence in which the caller names the file.
    """
    if not MAGIC.startswith(data[:4]):
        raise InputError("it was not written by bioauth compress.")
    if len(data) < _HEAD.size + _CHECKSUM.size or data[-4:] != _CHECKSUM.pack(
        zlib.crc32(data[:-4])
    ):
        raise InputError("it is cut or damaged: its checksum is wrong. Send it again.")
    _, version, method, modality, leads, fs, samples = _HEAD.unpack_from(data)
    if version > VERSION or method >= len(METHODS) or modality >= len(_MODALITIES):
        raise InputError("a newer release of bioauth wrote it. Upgrade this one.")
    if samples * leads > max_samples:
        raise InputError(f"it unpacks to more than the limit of {max_samples:,} samples.")
    reader = _Reader(memoryview(data)[_HEAD.size : -_CHECKSUM.size])
    try:
        _require(version == 1 and samples > 0 and 0 < leads <= _MAX_LEADS and 0 < fs < math.inf)
        found = [_lead(reader, samples, METHODS[method]) for _ in range(leads)]
        _require(not reader.rest)
    except (ValueError, struct.error, zlib.error):
        raise InputError("its contents contradict each other. Compress it again.") from None
    return Packet(METHODS[method], _MODALITIES[modality], fs, samples, found)


def _require(condition: object) -> None:
    if not condition:
        raise ValueError


@dataclass
class _Reader:
    rest: memoryview

    def take(self, size: int) -> bytes:
        taken, self.rest = self.rest[:size], self.rest[size:]
        return bytes(taken)

    def integers(self, count: int) -> Positions:
        if not count:
            return np.zeros(0, np.int64)
        inflater = zlib.decompressobj(wbits=-15)
        # A value takes at most five bytes. The limit stops a decompression bomb.
        plain = inflater.decompress(self.rest, 5 * count + 1)
        _require(inflater.eof)
        self.rest = self.rest[len(self.rest) - len(inflater.unused_data) :]
        folded: NDArray[Any] = np.frombuffer(plain, "u1", count).astype(np.int64)
        escaped = folded == _ESCAPE
        _require(len(plain) == count + 4 * escaped.sum())
        folded[escaped] = np.frombuffer(plain[count:], "<u4")
        return np.asarray((folded >> 1) ^ -(folded & 1), np.int64)


def _lead(reader: _Reader, samples: int, method: str) -> Lead:
    offset, step, segments, gaps, name_size = _LEAD.unpack(reader.take(_LEAD.size))
    _require(segments < samples and 2 * gaps <= samples + 1 and math.isfinite(offset + step))
    name = reader.take(name_size).decode()
    lengths = reader.integers(segments)
    spans = np.abs(lengths) if method == "aztec" else lengths
    _require((spans > 0).all() and spans.sum() == samples - 1)
    levels = np.cumsum(reader.integers(segments + 1))
    runs = reader.integers(2 * gaps)
    _require((runs >= 0).all() and runs.sum() <= samples)
    return Lead(name, offset, step, lengths, levels, np.cumsum(runs))
