"""Decorators that compile a function with numba. Such a function is called a kernel.

Write a kernel only if it replaces a dozen small numpy calls in every `verify`, or if it matters for
long recordings or large galleries, because each one adds a fraction of a second to the first run.
So does each numpy function or slice assignment inside one, and a kernel that calls another compiles
that one again. `np.empty` and plain loops compile fastest.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

_Params = ParamSpec("_Params")
_Result = TypeVar("_Result")
_Function = TypeVar("_Function")

_OPTIONS = {
    "nogil": True,
    # All of fast-math except the assumption that NaN and infinity never occur.
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
}
_compiling_less = ContextVar("compiling_less", default=False)

try:
    from bioauth._dsp import _numba_internals

    _OPTIONS |= _numba_internals.OPTIONS
except Exception:  # a newer numba may have moved anything
    _numba_internals = cast(Any, None)


def kernel(function: Callable[_Params, _Result]) -> Callable[_Params, _Result]:
    """Compile a function on its first call, and cache the code on disk. It releases the GIL."""
    try:
        compiled = _numba_internals.tuned(numba.njit(**_OPTIONS)(function))
    except Exception:
        compiled = _with_numbas_cache(function)
    return cast(Callable[_Params, _Result], compiled)


def _with_numbas_cache(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(**_OPTIONS)(function)


def light_kernel(function: Callable[_Params, _Result]) -> Callable[_Params, _Result]:
    """Make a kernel that takes only milliseconds as plain Python. See `compiling_less`."""
    compiled, plain = kernel(function), vars(function).get("plain", function)
    with suppress(Exception):  # it is then always compiled
        _numba_internals.skip_compiling(compiled, plain, when=_compiling_less.get)
    return compiled


@contextmanager
def compiling_less() -> Iterator[None]:
    """Run this thread's light kernels as plain Python, unless this process has compiled them.

    That is quicker for a few dozen calls. Results can differ in their last digits.
    """
    token = _compiling_less.set(True)
    try:
        with np.errstate(all="ignore"):  # compiled code does not warn either
            yield
    finally:
        _compiling_less.reset(token)


def subkernel(function: Callable[_Params, _Result]) -> Callable[_Params, _Result]:
    """Mark a function that only kernels call. It compiles faster, as it needs no Python wrapper."""
    plain = vars(function).get("plain", function)
    overload(plain, jit_options=_OPTIONS, strict=False)(lambda *_: function)
    return cast(Callable[_Params, _Result], plain)


def same_as(plain: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Give a light kernel or a subkernel an equivalent that is quicker when it is not compiled."""

    def noted(function: _Function) -> _Function:
        vars(function)["plain"] = plain
        return function

    return noted
