"""`Caller`, which says who is asking for a decision or an administrative act."""

from dataclasses import dataclass
from typing import Literal

from bioauth.errors import InputError, _true_or_false, _within
from bioauth.policy import FMR_BOUNDS
from bioauth.store import clean_name

_TEXT_FIELDS = {"name": "A caller's name", "request_id": "A request id", "visit": "A visit's id"}


@dataclass(frozen=True)
class Caller:
    """Who is asking.

    Attributes:
        name: the actor in the audit log. Each name has its own throttle on `identify`.
        terminal: the caller stands in public. It gets no scores or candidates, and cannot tell an
            unknown user from a mismatch.
        request_id: lets `verify`, `identify` and `enroll` be retried. For 15 minutes, the same
            name, id, arguments and samples get the first answer again, from any process.
        idempotent: raise `ConflictError` if `request_id` was used for a different request in that
            time. Without it, the different request is simply a new one.
        fmr: a false-match rate for all of this caller's attempts. The stricter of it and the
            policy's rate applies.
        pilot: ``"observe"`` or ``"learn"`` makes `verify` a trial run, which is decided as usual
            but neither counts nor clears failures. Only with ``"learn"`` may templates and devices
            learn from it. Never open a door on a pilot's answer, since guesses are free.
        visit: an id that ties together the audit entries of one person's visit to a door.

    Raises:
        InputError: a value is of the wrong kind, or out of range.
    """

    name: str | None = None
    terminal: bool = False
    request_id: str | None = None
    idempotent: bool = False
    fmr: float | None = None
    pilot: Literal["observe", "learn"] | None = None
    visit: str | None = None

    def __post_init__(self) -> None:
        _true_or_false("terminal", self.terminal)
        _true_or_false("idempotent", self.idempotent)
        for field, what in _TEXT_FIELDS.items():
            if getattr(self, field) is not None:
                object.__setattr__(self, field, clean_name(getattr(self, field), what))
        if self.fmr is not None:
            object.__setattr__(self, "fmr", _within("fmr", self.fmr, *FMR_BOUNDS))
        if self.pilot not in (None, "observe", "learn"):
            raise InputError(f"pilot must be 'observe', 'learn' or None; got {self.pilot!r}.")
