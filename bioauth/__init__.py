"""A heartbeat as the second lock: verify people by ECG and heart sound."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "2.0.0"

if TYPE_CHECKING:
    from bioauth.authenticator import Authenticator, Caller
    from bioauth.capture import Capture, CaptureStatus
    from bioauth.decision import Candidate, Decision, Identification, Outcome
    from bioauth.errors import BioauthError, Cause, InputError, PoorSignalError
    from bioauth.io import read
    from bioauth.policy import Policy
    from bioauth.recording import Recording
    from bioauth.store import Key

__all__ = [
    "Authenticator",
    "BioauthError",
    "Caller",
    "Candidate",
    "Capture",
    "CaptureStatus",
    "Cause",
    "Decision",
    "Identification",
    "InputError",
    "Key",
    "Outcome",
    "Policy",
    "PoorSignalError",
    "Recording",
    "read",
]

_SUBPACKAGES = (
    "codecs",
    "diagnostics",
    "ecg",
    "errors",
    "evaluation",
    "pcg",
    "phasespace",
    "sensors",
    "simulate",
)


def _lazy_door(
    package: str, subpackages: tuple[str, ...] = ()
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, which import each name when it is first used.

    The names are those that its `__init__` imports under TYPE_CHECKING. So there is one list, which
    type checkers and the import contracts read too, as in Scientific Python's SPEC 1.
    """
    names = vars(sys.modules[package])
    source = ast.parse(names["__loader__"].get_source(package))
    homes = {
        alias.name: statement.module
        for block in source.body
        if isinstance(block, ast.If)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom) and statement.module
        for alias in statement.names
    }

    def load(name: str) -> Any:
        if name in subpackages:
            return import_module(f"{package}.{name}")
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return names.setdefault(name, getattr(import_module(homes[name]), name))

    return load, lambda: sorted({*names, *homes, *subpackages})


if not TYPE_CHECKING:
    __getattr__, __dir__ = _lazy_door(__name__, _SUBPACKAGES)
