"""Unpacks gzip files and NumPy's .npz archives, within the limit on a file's size."""

import gzip
import zipfile
import zlib
from io import BytesIO

from bioauth.errors import InputError, _as_input_error
from bioauth.io import _npy
from bioauth.io._contents import Contents, Request
from bioauth.io._layout import from_variables
from bioauth.io._limits import Limits, check_variables

_BAD_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError)
_ARCHIVE = (
    "it is an archive or a workbook, which bioauth does not read. "
    "Unpack it, or save the sheet as CSV."
)
_CHUNK_BYTES = 2**20
_DAMAGED = "its compressed data is cut or damaged. Copy it again."
# zipfile unpacks the other methods without a bound, and NumPy does not use them.
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def gunzip(data: bytes, limits: Limits) -> bytes:
    """Unpack a gzip file. A first pass only counts, so a file that is too large takes no memory."""
    with (
        _as_input_error(_DAMAGED, OSError, EOFError, zlib.error),
        gzip.open(BytesIO(data)) as stream,
    ):
        _npy.check_size(stream.read(_CHUNK_BYTES), limits)
        while stream.read(_CHUNK_BYTES):
            limits.check_size(stream.tell())
        size = stream.tell()
        stream.seek(0)
        return stream.read(size)


def parse_npz(data: bytes, request: Request) -> Contents:
    """Read the arrays of an .npz archive as named variables. Any other zip file is refused."""
    variables = {}
    with _as_input_error(_DAMAGED, *_BAD_ZIP), zipfile.ZipFile(BytesIO(data)) as archive:
        members = archive.infolist()
        if not all(
            one.filename.endswith(".npy") and one.compress_type in _BOUNDED_METHODS
            for one in members
        ):
            raise InputError(_ARCHIVE)
        check_variables(len(members))
        request.limits.check_size(sum(one.file_size for one in members))
        samples = 0
        for one in members:
            with archive.open(one) as stream:
                samples += _npy.check_size(stream.read(_npy.HEADER_BYTES), request.limits)
            request.limits.check_samples(samples)
        for one in members:
            with archive.open(one) as stream:
                array = _npy.load(stream.read(one.file_size), request.limits)
            variables[one.filename.removesuffix(".npy")] = _npy.as_variable(array)
    return from_variables(variables, request)
