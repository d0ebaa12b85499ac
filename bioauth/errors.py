"""Everything that bioauth raises. Each message names the cause and the remedy."""

import math
from enum import StrEnum
from numbers import Real


class BioauthError(Exception):
    """Base of every error: a mistake in the calling program, bad input or a damaged store."""


class InputError(BioauthError, ValueError):
    """An argument or a file that cannot be used as given."""


class Cause(StrEnum):
    """Why a recording is a poor signal. Later releases may add members."""

    TOO_SHORT = "too_short"
    FLAT = "flat"
    CLIPPED = "clipped"
    NOISY = "noisy"
    NO_HEARTBEAT = "no_heartbeat"
    TOO_FEW_BEATS = "too_few_beats"
    HEART_RATE = "heart_rate"
    MISSING_LEAD = "missing_lead"
    MISSING_MODALITY = "missing_modality"
    MIXED_PEOPLE = "mixed_people"


class PoorSignalError(BioauthError):
    """A recording that cannot be used. `cause` is for programs, the message for the person."""

    def __init__(self, advice: str, cause: Cause = Cause.NOISY) -> None:
        super().__init__(advice)
        self.cause = cause


class SensorError(BioauthError):
    """A sensor is missing, busy, silent or unplugged, or sends something other than samples."""


class StoreError(BioauthError):
    """The store is missing, unreachable, read-only, full, or of a newer format."""


class WrongKeyError(StoreError):
    """The key is unusable, or is not this store's."""


class TamperError(StoreError):
    """Something in the store was damaged or edited."""


class UserExistsError(BioauthError):
    """`enroll` met a known user without `add=True` or `replace=True`."""


class UnknownUserError(BioauthError):
    """An administrative act named a user who is not enrolled."""


class CalibrationError(BioauthError):
    """The data cannot support the false-match rate that was asked for."""


def _error_code(error: BioauthError) -> str:
    """The name of an error in JSON: `WrongKeyError` is ``wrong_key``."""
    name = type(error).__name__.removesuffix("Error")
    return "".join(f"_{char.lower()}" if char.isupper() else char for char in name).lstrip("_")


def _within(name: str, value: object, low: float, high: float) -> float:
    """An argument as a float, or an `InputError` that names it."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        bounds = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be a number {bounds}; got {value!r}.")
    return float(value)


def _printable(text: object) -> str:
    """Spell out control characters, which could move the cursor or forge a line."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))
