"""Decodes, through PyAV, the sound of phones and browsers that libsndfile cannot read."""

import re
from io import BytesIO
from typing import Any

import numpy as np

from bioauth._dsp import Floats
from bioauth.errors import InputError
from bioauth.io._contents import Request, missing_extra
from bioauth.io._limits import check_channels

# FFmpeg is told the container: left to guess, it would also follow playlists to other files.
_CONTAINERS = {
    rb"....ftyp": "mp4",
    rb"\x1aE\xdf\xa3": "matroska",
    rb"#!AMR": "amr",
    rb"\xff[\xf1\xf9]": "aac",
    rb"caff": "caf",
    rb"OggS": "ogg",
}
_CODECS = (
    "aac,alac,opus,libopus,vorbis,flac,mp3,mp3float,amrnb,amrwb,pcm_s16le,pcm_s16be,pcm_s24le,"
    "pcm_f32le"
)


def container_of(data: bytes) -> str | None:
    """Return FFmpeg's name for the file's container, or None if it is not one that is allowed."""
    return next((name for start, name in _CONTAINERS.items() if re.match(start, data, re.S)), None)


def decode(data: bytes, container: str, request: Request) -> tuple[Floats, float]:
    """Return the samples in shape (n, channels), and the rate."""
    try:
        import av
    except ImportError:
        raise missing_extra(f"sound in a container of type {container}", "audio") from None
    options = {"protocol_whitelist": "none", "codec_whitelist": _CODECS}
    # Before version 19, PyAV refuses tags that are not UTF-8 unless it is given this argument.
    lenient: dict[str, Any] = {}
    if int(av.__version__.split(".")[0]) < 19:
        lenient["metadata_errors"] = "ignore"
    blocks, count, fs = [], 0, 0
    try:
        with av.open(BytesIO(data), "r", container, container_options=options, **lenient) as file:
            stream = next(iter(file.streams.audio), None)
            codec = stream.codec_context if stream else None
            if codec is None or codec.name not in _CODECS.split(","):
                raise InputError("it holds no sound that bioauth decodes. Export it as WAV.")
            resampler = av.AudioResampler("dbl")  # This gives interleaved samples at the same rate.
            for coded in file.decode(audio=0):
                check_channels(channels := coded.layout.nb_channels)
                request.limits.check_samples(count := count + coded.samples * channels)
                for frame in resampler.resample(coded):
                    fs = frame.sample_rate
                    blocks.append(frame.to_ndarray().reshape(-1, channels))
    except InputError:
        raise
    except (av.FFmpegError, ValueError, OSError):
        if blocks:
            request.warn_cut()
    if not blocks or len({block.shape[1] for block in blocks}) > 1:
        raise InputError("its sound is cut or damaged. Export it again.")
    return np.concatenate(blocks, dtype=np.float64), float(fs)
