"""A heartbeat as the second lock: verify people by ECG and heart sound."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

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

# Searched in order, lightest first, so that `import bioauth` costs nothing.
_HOMES = ("errors", "decision", "policy", "recording", "capture", "io", "store", "authenticator")
_SUBPACKAGES = (
    "codecs",
    "diagnostics",
    "ecg",
    "errors",
    "evaluation",
    "pcg",
    "phasespace",
    "simulate",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _SUBPACKAGES:
            return import_module(f"bioauth.{name}")
        if name in __all__:
            for home in _HOMES:
                found = getattr(import_module(f"bioauth.{home}"), name, None)
                if found is not None:
                    globals()[name] = found
                    return found
        raise AttributeError(f"module 'bioauth' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted([*__all__, *_SUBPACKAGES, "__version__"])
