"""Reads a recording from a path.

This is the only module of the package that opens files. Libraries get bytes, never names.
"""

import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import BinaryIO

from bioauth.errors import InputError
from bioauth.io import _audio, _npy, _wfdb
from bioauth.io._bytes import reading, shown
from bioauth.io._contents import Contents, Request
from bioauth.io._formats import parse
from bioauth.io._layout import to_recording
from bioauth.io._limits import FILE, Limits
from bioauth.io._wfdb_header import HEADER_LIMITS
from bioauth.recording import Recording

_CHUNK_BYTES = 2**24


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    modality: str | None = None,
    channels: Sequence[str | int] | None = None,
    device: str | None = None,
) -> Recording:
    """Read a recording from a file.

    The file may be text, WFDB, EDF, sound, .npy, .npz, .mat, HDF5, JSON, DICOM, ECG XML or a
    compressed recording, and may be gzipped. Time and memory are linear in its size. The function
    is thread safe, and never uses the network.

    Args:
        path: a local file, a WFDB record with or without extension, or ``"-"`` for standard input.
        fs: the rate in hertz, for a file that states none. If the file states one, that is used,
            and an `fs` more than 2% away from it is an error. It overrules time stamps that are
            coarse or bursty.
        modality: ``"ecg"`` or ``"pcg"``. By default the channel's name decides. Failing that,
            a sound file is ``"pcg"`` and any other file is ``"ecg"``.
        channels: names, or positions counted from 0. By default every ECG lead is read, or else
            the one channel that can be the signal. It also picks one of several recordings.
        device: the kind of device that made the recording, such as ``"lobby-v2"``. By default it
            is the device that the store began with. It is never taken from the file.

    Returns:
        The recording, in the file's own unit, with NaN for each missing sample.

    Warns:
        UserWarning: the file was cut or never finished, its time stamps suggest another rate, or
            its signed numbers were written as unsigned.

    Raises:
        InputError: the file is missing, damaged, too large or ambiguous.
    """
    request = Request(fs, modality, channels, FILE, device)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name; got {type(path).__name__}.")
    return read_file(os.fsdecode(path), request)


def read_file(name: str, request: Request, reword: Callable[[str], str] = str) -> Recording:
    """Read a file as `read` does, and pass each error and warning through `reword`."""
    with reading(name):
        try:
            recording = to_recording(_open(name, request), request)
        except InputError as error:
            raise InputError(reword(str(error))) from None
    for warning in request.warnings:
        warnings.warn(f"{shown(name)}: {reword(warning)}", stacklevel=3)
    return recording


def content(name: str) -> bytes:
    """Return the bytes of a file, or of standard input for "-", within the limit on size."""
    return _standard_input() if name == "-" else file_bytes(Path(name), FILE)


def _open(name: str, request: Request) -> Contents:
    if re.match(r"[A-Za-z][\w+.-]+://", name):
        raise InputError("only local files are read. Download it first.")
    header = None if name == "-" else _wfdb_header(name)
    if header is None:
        return parse(content(name), request)
    return _wfdb.parse(file_bytes(header, HEADER_LIMITS), partial(_sibling, header.parent), FILE)


def _wfdb_header(name: str) -> Path | None:
    """Return the header of the WFDB record that `name` refers to, if it refers to one."""
    stem, suffix = name[:-4], name[-4:].lower()
    if suffix == ".hea":
        return Path(name)
    if suffix not in (".dat", ".mat"):
        if _is_file(name):
            return None
        stem = name
    return next((Path(stem + end) for end in (".hea", ".HEA") if _is_file(stem + end)), None)


def _is_file(name: str | Path) -> bool:
    return os.path.isfile(name)  # noqa: PTH113 (Path.is_file raises on a name that is too long)


def _sibling(folder: Path, name: str) -> bytes:
    """Return the bytes of a file that a WFDB header names, which must be in the header's folder."""
    if re.search(r"[/\\:]", name):
        raise InputError(
            "its header names a folder, and no file outside its own folder is ever opened. "
            "Remove the folder from the names in the header, and keep the files together."
        )
    if not _is_file(folder / name):
        raise InputError("a file that its header names is missing. Keep .hea and .dat together.")
    return file_bytes(folder / name, HEADER_LIMITS if name.endswith(".hea") else FILE)


def file_bytes(path: Path, limits: Limits) -> bytes:
    """Return the bytes of a file. Raise `InputError` if it cannot be read or is too large."""
    try:
        with path.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            limits.check_size(size)
            if size > limits.samples > 0:
                _check_declared_samples(stream, limits)
            return stream.read(size) if size else _drain(stream, limits)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("there is no such file.") from None
    except OSError as error:
        raise InputError(f"{(error.strerror or 'it cannot be opened').lower()}.") from None
    except ValueError:
        raise InputError("that is no valid name for a file.") from None


def _check_declared_samples(stream: BinaryIO, limits: Limits) -> None:
    """Refuse an array or a sound with too many samples by its header, before it fills memory."""
    start = stream.read(_npy.HEADER_BYTES)
    stream.seek(0)
    _npy.check_size(start, limits)
    if re.match(_audio.PCM, start, re.S):
        limits.check_samples(_audio.declared_samples(stream))
        stream.seek(0)


def _standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped in. Pipe a recording in, or name a file.")
    stream = getattr(sys.stdin, "buffer", None)
    return _drain(stream, FILE) if stream else sys.stdin.read(FILE.size).encode()


def _drain(stream: BinaryIO, limits: Limits) -> bytes:
    """Read a pipe or a device, whose size cannot be checked beforehand."""
    chunks, size = list[bytes](), 0
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        limits.check_size(size)
        if not chunks:
            _npy.check_size(chunk, limits)
        chunks.append(chunk)
    return b"".join(chunks)
