"""Sound: through libsndfile where it can, and else through FFmpeg."""

import re
import struct
from io import SEEK_END, BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats
from bioauth.errors import InputError
from bioauth.io import _ffmpeg
from bioauth.io._contents import Channel, Contents, Request
from bioauth.io._limits import Limits, check_channels

_BLOCK_SAMPLES = 2**16
_HEART_BAND_RATE = 400  # block means at this rate keep the heart and lose the hiss
_UNKNOWN_LENGTH = 2**62  # a FLAC stream that was written to a pipe
_PIPED_SIZE = 2**31 - 2**16  # writers to a pipe declare this many bytes of WAV, or more
_AIFF_PIPED_SIZE = 0x7F000000
_MOST_CHUNKS = 100
_CHUNK = re.compile(rb"\0?[A-Za-z_][\w ]{3}...\0|\0?(ID3|TAG)", re.S)


class _Bytes(BytesIO):
    def seek(self, offset: int, whence: int = 0, /) -> int:
        """Never raises: libsndfile follows damaged sizes, and would print the traceback."""
        try:
            return super().seek(offset, whence)
        except (ValueError, OverflowError):
            return super().seek(0, SEEK_END)


def parse(data: bytes, request: Request) -> Contents:
    container = _ffmpeg.container_of(data)
    found = None
    if container in (None, "caf", "ogg"):
        found = decode(_finished(data, request), request.limits)
    if found:
        samples, fs, whole = found
        if not whole:
            request.warn_cut()
    elif container:
        samples, fs = _ffmpeg.decode(data, container, request)
    else:
        raise InputError("its sound is cut or damaged. Export it again.")
    if samples.shape[1] > 1 and not request.channels:
        samples = _distinct(samples)
        if request.modality != "ecg":
            samples = _loudest(samples, fs)
    channels = [Channel(fs=fs)] * samples.shape[1]
    return Contents(channels, lambda positions: samples[:, positions], modality="pcg")


def _finished(data: bytes, request: Request) -> bytes:
    """A WAV file with the size that its recorder would have written on closing it."""
    if data.startswith(b"RF64") and data[12:16] == b"ds64":
        return _finished_rf64(data, request)
    if data.startswith(b"FORM") and len(data) - 7 < int.from_bytes(data[4:8]) < _AIFF_PIPED_SIZE:
        request.warn_cut()  # AIFF, which some writers leave without its last byte of padding
    if not data.startswith((b"RIFF", b"RIFX")):
        return data
    size_field, at = struct.Struct("<I" if data[3:4] == b"F" else ">I"), 12
    for _ in range(_MOST_CHUNKS):
        if at + 8 > len(data):
            break
        (size,), start = size_field.unpack_from(data, at + 4), at + 8
        held = len(data) - start
        if data[at : at + 4] != b"data":
            at = start + size + size % 2
            continue
        closed = size and size_field.unpack_from(data, 4)[0] == len(data) - 8
        if held < size < _PIPED_SIZE:
            request.warn_cut()
        elif size + 8 < held and not closed and not (size and _CHUNK.match(data, start + size)):
            request.warn_unfinished()
            riff, rest = size_field.pack(len(data) - 8), size_field.pack(held)
            return b"".join([data[:4], riff, data[8 : at + 4], rest, memoryview(data)[start:]])
        break
    return data


def _finished_rf64(data: bytes, request: Request) -> bytes:
    """Its sizes stand in a chunk of their own, at the start."""
    start, size = data.find(b"data\xff\xff\xff\xff") + 8, int.from_bytes(data[28:36], "little")
    if start < 36:
        return data
    if size > len(data) - start:
        request.warn_cut()
    elif not size:
        request.warn_unfinished()
        return data[:20] + struct.pack("<QQ", len(data) - 8, len(data) - start) + data[36:]
    return data


def decode(data: bytes, limits: Limits) -> tuple[Floats, float, bool] | None:
    """Samples as (n, channels), the rate, and whether they are all. None if none can be read."""
    import soundfile

    class Stream(soundfile.SoundFile):  # type: ignore[misc]
        def seekable(self) -> bool:
            return False  # or each read ends in a seek, which fails in FLAC of unknown length

    try:
        sound = Stream(_Bytes(data))
    except soundfile.SoundFileError:
        return None
    with sound:
        check_channels(sound.channels)
        declared = sound.frames if sound.frames < _UNKNOWN_LENGTH else 0
        limits.check_samples(declared * sound.channels)
        # Block by block, so that memory follows what the file holds and not what it claims.
        frames, blocks, whole = _BLOCK_SAMPLES // sound.channels, list[Floats](), True
        while whole and (not blocks or len(blocks[-1]) == frames):
            limits.check_samples(len(blocks) * frames * sound.channels)
            block = np.full((frames, sound.channels), np.nan)
            try:
                blocks.append(sound.read(out=block))
            except soundfile.SoundFileError:
                blocks.append(block[: np.isfinite(block[:, 0]).sum()])
                whole = False
        samples = np.concatenate(blocks)
        whole &= sound.format != "FLAC" or len(samples) >= declared
        return (samples, float(sound.samplerate), whole) if whole or len(samples) else None


def _distinct(samples: NDArray[Any]) -> NDArray[Any]:
    """One channel when the others are silent or its copies; else all."""
    live = [column for column in samples.T if (column != column[:1]).any()] or [samples[:, 0]]
    same = all(np.array_equal(column, live[0]) for column in live[1:])
    return live[0][:, None] if same else samples


def _loudest(samples: NDArray[Any], fs: float) -> NDArray[Any]:
    """A mix of two microphones could cancel the heart, so take the one that hears it best."""
    span = max(1, int(fs / _HEART_BAND_RATE))
    blocks = samples[: len(samples) // span * span].reshape(-1, span, samples.shape[1])
    if samples.shape[1] == 1 or not len(blocks):
        return samples[:, :1]
    return samples[:, [int(np.argmax(np.nan_to_num(blocks.mean(axis=1)).std(axis=0)))]]
