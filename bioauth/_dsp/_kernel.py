"""The one way in which kernels are compiled.

A kernel must earn its place: it saves at least 3% of a `verify`, or it matters on long recordings
or in large galleries. Each adds a fraction of a second to the first run. So does each use of numpy
within one, of `np.zeros` or a slice assignment for instance; `np.empty` and plain loops cost least.
"""

import gc
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable
from numba.misc.appdirs import AppDirs

_Params = ParamSpec("_Params")
_Result = TypeVar("_Result")

_OPTIONS = {
    "nogil": True,
    # Every fast-math licence but the assumption that NaN and infinity never occur.
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    # Two steps of compiling that plain loops have no use for.
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}
# Not beside the source, where pip would leave it behind to shadow the next install.
_USER_CACHE = AppDirs("bioauth", appauthor=False).user_cache_dir
_configuring = threading.Lock()


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache that is damaged or cannot be written costs a compilation, and nothing else."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # numba does not sync its files, and half of one can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # it reads the index first, which `flush` may not have mended
            super().save_overload(sig, data)


def _hastened(compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Spares the compiler two costs of the interpreter, each near a tenth of its time."""

    def hastened(signature: Any) -> Any:
        was_running = gc.isenabled()
        gc.disable()  # it makes millions of objects, which would be searched for cycles
        try:
            return compile_for(signature)
        finally:
            if was_running:
                gc.enable()

    # CPython maps its stack 16 kB at a time, and unmaps it on each return across such a border.
    # After one large frame the compiler's deep recursion has room.
    hastened.__code__ = hastened.__code__.replace(co_stacksize=2**16)
    return hastened


def kernel(function: Callable[_Params, _Result]) -> Callable[_Params, _Result]:
    """Compile with numba, releasing the GIL, and cache in NUMBA_CACHE_DIR or the user's cache."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled.compile = _hastened(compiled.compile)
    with _configuring:
        chosen = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = chosen or _USER_CACHE  # numba reads it here, not when it compiles
        try:
            with suppress(RuntimeError):  # a read-only install with no writable home
                compiled._cache = _Cache(function)  # as `cache=True` does with numba's own
        finally:
            numba.config.CACHE_DIR = chosen
    return cast(Callable[_Params, _Result], compiled)


def subkernel(function: Callable[_Params, _Result]) -> Callable[_Params, _Result]:
    """A step that only kernels call. It compiles sooner, having no Python entry and no cache."""
    return cast(Callable[_Params, _Result], register_jitable(**_OPTIONS)(function))
