"""WAV and FLAC, through libsndfile."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from bioauth.errors import InputError
from bioauth.io._contents import Channel, Contents, Request
from bioauth.io._limits import Limits, check_channels

_BLOCK_SAMPLES = 2**20
_HEART_BAND_RATE = 400  # block means at this rate keep the heart and lose the hiss
_UNKNOWN_LENGTH = 2**62  # a FLAC stream that was written to a pipe


def parse(data: bytes, request: Request) -> Contents:
    samples, fs = decode(data, request.limits, "float64")
    if samples.shape[1] > 1 and not request.channels:
        samples = _distinct(samples)
        if request.modality != "ecg":
            samples = _loudest(samples, fs)
    channels = [Channel(fs=fs)] * samples.shape[1]
    return Contents(channels, lambda positions: samples[:, positions], modality="pcg")


def decode(data: bytes, limits: Limits, dtype: str) -> tuple[NDArray[Any], float]:
    """Samples as (n, channels), and the rate."""
    with _opened(data) as sound:
        check_channels(sound.channels)
        if sound.frames < _UNKNOWN_LENGTH:
            limits.check_samples(sound.frames * sound.channels)
        # Block by block, so that memory follows what the file holds and not what it claims.
        frames = _BLOCK_SAMPLES // sound.channels
        blocks = [sound.read(frames, dtype=dtype, always_2d=True)]
        while len(blocks[-1]) == frames:
            limits.check_samples(len(blocks) * frames * sound.channels)
            blocks.append(sound.read(frames, dtype=dtype, always_2d=True))
        return np.concatenate(blocks), float(sound.samplerate)


@contextmanager
def _opened(data: bytes) -> Iterator[Any]:
    try:
        with soundfile.SoundFile(BytesIO(data)) as sound:
            yield sound
    except soundfile.SoundFileError:
        raise InputError("its WAV or FLAC data is cut or damaged. Export it again.") from None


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
