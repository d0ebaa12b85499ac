"""Everything that relies on numba's private parts. Without it, kernels only start more slowly.

`_kernel.py` falls back to numba's public interface if importing this module or calling one of its
functions raises any exception.
"""

import gc
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.cpu import CPUTargetOptions
from numba.misc.appdirs import AppDirs

# These skip two steps of compilation that plain loops do not need. numba would reject an unknown
# option only when it compiles, so each is looked up first.
OPTIONS = {
    name: True for name in ("no_cfunc_wrapper", "no_rewrites") if hasattr(CPUTargetOptions, name)
}
# The cache is not beside the source, where pip would leave it behind to shadow the next install.
_USER_CACHE = AppDirs("bioauth", appauthor=False).user_cache_dir
_configuring = threading.Lock()


def tuned(compiled: Any) -> Any:
    """Make a numba function compile faster, and cache it in NUMBA_CACHE_DIR or the user's cache."""
    if not hasattr(compiled._cache, "load_overload"):
        raise TypeError("numba no longer keeps a function's cache in `_cache`.")
    compiled.compile = _faster(compiled.compile)
    with _configuring:
        chosen = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = chosen or _USER_CACHE  # numba reads it now, not when it compiles
        try:
            with suppress(RuntimeError):  # raised when no folder is writable
                compiled._cache = _TolerantCache(compiled.py_func)
        finally:
            numba.config.CACHE_DIR = chosen
    return compiled


def skip_compiling(compiled: Any, plain: Callable[..., Any], when: Callable[[], bool]) -> None:
    """Make a numba function call `plain` instead of compiling, whenever `when()` is true.

    numba asks this method for the function to call only if it has no code for the arguments' types.
    So, unlike a wrapper, this adds nothing to a call of compiled code.
    """
    compile_for = compiled._compile_for_args
    compiled._compile_for_args = lambda *args: plain if when() else compile_for(*args)


class _TolerantCache(FunctionCache):  # type: ignore[misc]
    """A cache that compiles again, instead of failing, when its files are damaged or read-only."""

    def load_overload(self, *args: Any, **options: Any) -> Any:
        try:
            return super().load_overload(*args, **options)
        except Exception:  # numba does not sync its files, and a truncated one can raise anything
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, *args: Any, **options: Any) -> None:
        with suppress(Exception):  # it reads the index first, which may still be damaged
            super().save_overload(*args, **options)


def _faster(compile_for: Callable[..., Any]) -> Callable[..., Any]:
    """Avoid two costs of the interpreter, each of which is about a tenth of the compiler's time."""

    def compile_faster(*args: Any, **options: Any) -> Any:
        was_running = gc.isenabled()
        gc.disable()  # the compiler makes millions of objects, which would be searched for cycles
        try:
            return compile_for(*args, **options)
        finally:
            if was_running:
                gc.enable()

    # CPython maps its frame stack 16 kB at a time, and unmaps a piece whenever a return leaves it.
    # One large frame reserves room for the compiler's deep recursion.
    compile_faster.__code__ = compile_faster.__code__.replace(co_stacksize=2**16)
    return compile_faster
