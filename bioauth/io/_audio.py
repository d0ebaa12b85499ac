"""Sound: through libsndfile where it can, and else through FFmpeg."""

import re
from io import SEEK_END, BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats
from bioauth.errors import InputError
from bioauth.io import _ffmpeg
from bioauth.io._contents import Channel, Contents, Request
from bioauth.io._limits import Limits, check_channels
from bioauth.io._unfinished import finished

_BLOCK_SAMPLES = 2**16
_HEART_BAND_RATE = 400  # block means at this rate keep the heart and lose the hiss
_UNKNOWN_LENGTH = 2**62  # a FLAC stream that was written to a pipe
_MP3_COUNT = re.compile(rb"(Xing|Info)\0\0\0")


class _Bytes(BytesIO):
    def seek(self, offset: int, whence: int = 0, /) -> int:
        """Never raises: libsndfile follows damaged sizes, and would print the traceback."""
        try:
            return super().seek(offset, whence)
        except (ValueError, OverflowError):
            return super().seek(0, SEEK_END)


def parse(data: bytes, request: Request) -> Contents:
    data, container = finished(data, request), _ffmpeg.container_of(data)
    found = None
    if container in (None, "caf", "ogg"):
        found = decode(data, request.limits)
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
        # The length of an MP3 is a guess, unless its first frame counts the others.
        counted = sound.format == "FLAC" or (sound.format == "MP3" and _MP3_COUNT.search(data))
        whole &= not counted or len(samples) >= declared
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
