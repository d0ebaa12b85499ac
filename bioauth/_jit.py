"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

_Params = ParamSpec("_Params")
_Result = TypeVar("_Result")

# Every fast-math licence but the assumption that NaN and infinity never occur.
_VECTORISE = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: Callable[_Params, _Result]) -> Callable[_Params, _Result]:
    """Compile with numba, releasing the GIL, and cache on disk wherever that is possible."""
    options = {"nogil": True, "fastmath": _VECTORISE, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only install with no writable home
        compiled = numba.njit(**options)(function)
    return cast(Callable[_Params, _Result], compiled)
