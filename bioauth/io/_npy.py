"""NumPy's .npy. Objects, which would need pickle, are refused."""

import math
from io import BytesIO

import numpy as np
from numpy.lib import format as npy

from bioauth.errors import InputError
from bioauth.io._contents import Contents, Request
from bioauth.io._layout import from_variables

_DAMAGED = "its .npy data is cut or damaged. Save it again."


def parse(data: bytes, request: Request) -> Contents:
    stream = BytesIO(data)
    try:
        old = npy.read_magic(stream) == (1, 0)
        shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
            stream
        )
    except Exception:  # the header is Python source, and numpy lets the parser's errors through
        raise InputError(_DAMAGED) from None
    numeric = [name for name in dtype.names or () if dtype[name].kind in "iuf"]
    if dtype.hasobject or not (numeric or dtype.kind in "iuf"):
        raise InputError("it holds objects or text, not real numbers. Save a float array.")
    count = math.prod(shape)
    request.limits.check_samples(count * max(1, len(numeric)))
    if min(shape, default=0) < 0 or count * dtype.itemsize > len(data) - stream.tell():
        raise InputError(_DAMAGED)
    if not count or sum(size > 1 for size in shape) > 2:
        raise InputError("its array must have shape (n,) or (n, leads), with some samples.")
    array = np.frombuffer(data, dtype, count, stream.tell())
    array = array.reshape([size for size in shape if size > 1], order="F" if fortran else "C")
    return from_variables({name: array[name] for name in numeric} or {"": array}, request)
