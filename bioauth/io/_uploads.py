"""Reads several uploaded files, some of which may together form a WFDB record."""

from collections.abc import Iterator, Sequence
from functools import partial

from bioauth.errors import InputError
from bioauth.io import _wfdb
from bioauth.io._bytes import read_bytes, reading
from bioauth.io._contents import Request
from bioauth.io._layout import to_recording
from bioauth.io._limits import UPLOAD
from bioauth.io._wfdb_header import HEADER_LIMITS, parse_header
from bioauth.recording import Recording


def read_uploads(
    files: Sequence[tuple[str, bytes]],
    *,
    fs: float | None = None,
    modality: str | None = None,
    channels: Sequence[str | int] | None = None,
    device: str | None = None,
) -> Iterator[Recording]:
    """Yield a recording for each file, given as name and contents, as `read_bytes` would.

    A WFDB header and the files that it names give one recording together. Raises `InputError`.
    """
    parts = {part for name, data in files for part in _named_by(name, data)}
    records = [n for n, (name, _) in enumerate(files) if name not in parts]
    if files and not records:
        raise InputError("The WFDB headers name only each other. Send a whole record.")
    for position in records:
        name, data = files[position]
        if not _is_header(name):
            yield read_bytes(data, name, fs=fs, modality=modality, channels=channels, device=device)
            continue
        # Records from different folders can have the same names, so look after the header first.
        sibling = partial(_first_named, [*files[position:], *files])
        request = Request(fs, modality, channels, UPLOAD, device)
        with reading(name):
            recording = to_recording(_wfdb.parse(data, sibling, UPLOAD), request)
        yield recording


def _is_header(name: str) -> bool:
    return name.lower().endswith(".hea")


def _named_by(name: str, data: bytes) -> set[str]:
    """Return the names of the files that belong to this one, if it is a WFDB header."""
    if not _is_header(name):
        return set()
    with reading(name):
        HEADER_LIMITS.check_size(len(data))
        header = parse_header(data)
    return {signal.file for signal in header.signals} | {f"{one}.hea" for one, _ in header.segments}


def _first_named(files: Sequence[tuple[str, bytes]], wanted: str) -> bytes:
    for name, data in files:
        if name == wanted:
            UPLOAD.check_size(len(data))
            return data
    raise InputError("a file that its header names is missing. Give .hea and .dat together.")
