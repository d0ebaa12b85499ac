"""The one way in which kernels are compiled.

A kernel must earn its place: it saves at least 3% of a `verify`, or it matters on long recordings
or in large galleries. Each adds a fraction of a second to the first run.
"""

import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
from numba.extending import register_jitable
from numba.misc.appdirs import AppDirs

_Params = ParamSpec("_Params")
_Result = TypeVar("_Result")

_OPTIONS = {
    "nogil": True,
    # Every fast-math licence but the assumption that NaN and infinity never occur.
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
# Not beside the source, where pip would leave it behind to shadow the next install.
_USER_CACHE = AppDirs("bioauth", appauthor=False).user_cache_dir
_configuring = threading.Lock()


def kernel(function: Callable[_Params, _Result]) -> Callable[_Params, _Result]:
    """Compile with numba, releasing the GIL, and cache in NUMBA_CACHE_DIR or the user's cache."""
    with _configuring:
        chosen = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = chosen or _USER_CACHE  # numba reads it here, not when it compiles
        try:
            compiled = numba.njit(cache=True, **_OPTIONS)(function)
        except RuntimeError:  # a read-only install with no writable home
            compiled = numba.njit(**_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = chosen
    return cast(Callable[_Params, _Result], compiled)


def subkernel(function: Callable[_Params, _Result]) -> Callable[_Params, _Result]:
    """A step that only kernels call. It compiles sooner, having no Python entry and no cache."""
    return cast(Callable[_Params, _Result], register_jitable(**_OPTIONS)(function))
