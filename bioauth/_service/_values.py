"""What `Authenticator` takes and returns, besides decisions."""

from dataclasses import dataclass

from bioauth._calibration import CalibrationStatus
from bioauth.errors import Cause, InputError
from bioauth.policy import Policy
from bioauth.store import clean_name


@dataclass(frozen=True)
class Caller:
    """Who is asking.

    Attributes:
        name: the actor in the audit trail. Each name has its own throttle on `identify`.
        terminal: the caller is in public. It gets no scores or candidates, and cannot tell an
            unknown user from a mismatch.
        request_id: lets `verify`, `identify` and `enroll` be retried. For 60 s, the same name,
            id, arguments and samples get the same answer, from any process.
    """

    name: str | None = None
    terminal: bool = False
    request_id: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.terminal, bool):
            raise InputError(f"terminal must be True or False; got {self.terminal!r}.")
        for field, what in (("name", "A caller's name"), ("request_id", "A request id")):
            if getattr(self, field) is not None:
                object.__setattr__(self, field, clean_name(getattr(self, field), what))


@dataclass(frozen=True)
class Refusal:
    """A recording that was left out of an enrolment.

    Attributes:
        source: its path, or its place among the recordings given.
        cause: what was wrong with the signal. None if the trouble was not the signal.
        reason: the same in words.
        user_id: whose it is.
    """

    source: str
    cause: Cause | None
    reason: str
    user_id: str


@dataclass(frozen=True)
class Enrolment:
    """The result of `enroll`: how many `recordings` were used, and what to tell the operator."""

    user_id: str
    recordings: int
    refused: tuple[Refusal, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class BulkEnrolment:
    """The result of `enroll_manifest`: people `enrolled`, and `skipped` as already known."""

    enrolled: int
    skipped: int
    refused: tuple[Refusal, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Status:
    """A store at a glance.

    Attributes:
        location: its path, or its URL without credentials.
        format: its format version.
        users: how many are enrolled.
        modalities: those that were ever enrolled.
        policy: the rules in force.
        calibration: the score scale in force, and the false-match rate among the enrolled.
        warnings: what the operator should know.
    """

    location: str
    format: int
    users: int
    modalities: tuple[str, ...]
    policy: Policy
    calibration: CalibrationStatus
    warnings: tuple[str, ...]
