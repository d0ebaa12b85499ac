"""The contents of one file to a recording. Nothing here opens a file or a connection."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

import numpy as np

from bioauth.errors import InputError, _printable
from bioauth.io._contents import Contents, Request, to_recording
from bioauth.io._limits import UPLOAD
from bioauth.recording import Recording

# The format is told from the first bytes, since names lie and standard input has none.
_READERS = {
    "_audio": re.compile(rb"(RIF[FX]|RF64)....WAVE|fLaC", re.S),
    "_compressed": re.compile(rb"\x89BHZ"),
    "_edf": re.compile(rb"(0 {7}|\xffBIOSEMI)[^\n]{160}", re.S),
    "_mat": re.compile(
        rb"MATLAB \d\.\d MAT|[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0{3}[A-z]", re.S
    ),
    "_npy": re.compile(rb"\x93NUMPY"),
}
_LONGEST_NAME = 300  # characters shown, from the end of a path
_ARCHIVES = (b"PK\3\4", b"\x1f\x8b", b"\xfd7zXZ", b"\xd0\xcf\x11\xe0")


def read_bytes(
    data: bytes,
    name: str = "upload",
    *,
    fs: float | None = None,
    modality: str | None = None,
    channels: Sequence[str | int] | None = None,
) -> Recording:
    """Read an upload, under tighter limits than a file. `name` serves only for messages."""
    request = Request(fs, modality, channels, UPLOAD)
    with reading(name):
        UPLOAD.check_size(len(data))
        if name.lower().endswith(".hea"):
            raise InputError("a WFDB record is several files. Send CSV, EDF, WAV or JSON instead.")
        return to_recording(parse(bytes(data), request), request)


def parse(data: bytes, request: Request) -> Contents:
    if not data:
        raise InputError("it is empty.")
    if data.startswith(_ARCHIVES):
        raise InputError("it is an archive or a workbook. Unpack it, or save the sheet as CSV.")
    reader = next((name for name, start in _READERS.items() if start.match(data)), "_text")
    contents: Contents = import_module(f"bioauth.io.{reader}").parse(data, request)
    return contents


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Put the file's name before whatever goes wrong."""
    name = "standard input" if name == "-" else _printable(name[-_LONGEST_NAME:])
    try:
        # Absurd numbers become infinite or NaN, which the quality gate refuses.
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(f"Cannot read {name}: {error}") from None
    except MemoryError:
        raise InputError(
            f"Cannot read {name}: it does not fit in memory. Cut it into parts."
        ) from None
