"""Every error that bioauth raises. Each message names the cause and the remedy."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from numbers import Real
from typing import Literal, TypeVar

_Error = TypeVar("_Error", bound="BioauthError")


class BioauthError(Exception):
    """The base class of every error that bioauth raises."""


class InputError(BioauthError, ValueError):
    """An argument or a file that cannot be used as given."""


class ConflictError(InputError):
    """A request id was used again for a different request."""


Doubt = Literal["mismatch", "duplicate", "enrolled_already"]


class SuspectEnrolmentError(InputError):
    """A strict enrolment was refused, and nothing was saved.

    Attributes:
        doubt: ``"mismatch"``, ``"duplicate"`` or ``"enrolled_already"``.
        resembles: for a duplicate, the other user.
    """

    def __init__(
        self, message: str, doubt: Doubt = "mismatch", resembles: str | None = None
    ) -> None:
        super().__init__(message)
        self.doubt, self.resembles = doubt, resembles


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
    """A recording is too poor to be used.

    The message is advice for the person at the sensor. The attribute `cause` is a `Cause`, for
    programs to act on.
    """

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
    """`enroll` was given a user who is already enrolled, without `add=True` or `replace=True`."""


class UnknownUserError(BioauthError):
    """An administrative call named a user who is not enrolled."""


class CalibrationError(BioauthError):
    """The data cannot support the false-match rate that was asked for."""


def _permanent(error: _Error) -> _Error:
    """Mark an error as one that trying again cannot cure. A subclass would change its JSON name."""
    vars(error)["_permanent"] = True
    return error


def _transient(error: _Error) -> _Error:
    """Mark an error as one that may pass with time, although its class usually does not."""
    vars(error)["_permanent"] = False
    return error


def _is_permanent(error: BaseException) -> bool:
    """Return whether somebody must change something before the same call can succeed."""
    by_class = isinstance(error, InputError | WrongKeyError | TamperError)
    return bool(vars(error).get("_permanent", by_class))


def _busy(error: StoreError) -> StoreError:
    """Mark an error as meaning only that others hold the store, so reopening it would not help."""
    vars(error)["_busy"] = True
    return error


def _is_busy(error: BaseException) -> bool:
    return "_busy" in vars(error)


def _error_code(error: BioauthError) -> str:
    """Return the name of an error in JSON. For example, `WrongKeyError` is ``wrong_key``."""
    name = type(error).__name__.removesuffix("Error")
    return "".join(f"_{char.lower()}" if char.isupper() else char for char in name).lstrip("_")


def _within(name: str, value: object, low: float, high: float) -> float:
    """Return an argument as a float. Raise `InputError` unless it lies from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        bounds = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be a number {bounds}; got {value!r}.")
    return float(value)


def _true_or_false(name: str, value: object) -> bool:
    """Return an argument if it is a bool, and raise `InputError` otherwise."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return value


@contextmanager
def _as_input_error(message: str, *kinds: type[Exception]) -> Iterator[None]:
    """Turn a parser's errors of these kinds into an `InputError` with this message.

    An `InputError` has a better message already, and a `MemoryError` says nothing of the input.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except kinds:
        raise InputError(message) from None


def _how_to_install(extra: str) -> str:
    return f'In your clone of bioauth, run: pip install ".[{extra}]"'


def _printable(text: object) -> str:
    """Escape control characters, which could move the cursor or forge a line of output."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))
