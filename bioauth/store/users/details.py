"""What an administrator sets for a person: their name, their badges and whether they may enter."""

import json
import time
from typing import Literal, NamedTuple

Restriction = Literal["suspended", "expired", "exempt"]


class Details(NamedTuple):
    """The details are part of a person's state record, so an attempt reads them at no cost."""

    name: str = ""
    valid_until: float | None = None  # seconds since the epoch
    suspended: bool = False
    exempt: bool = False
    badges: tuple[str, ...] = ()  # as they were typed
    unproven: tuple[str, ...] = ()  # keys of the badges whose attempts a template may not learn

    @property
    def expired(self) -> bool:
        return self.valid_until is not None and time.time() >= self.valid_until

    def restriction(self) -> Restriction | None:
        """Return why this person's heartbeat must not be accepted now, or None if it may be."""
        if self.suspended:
            return "suspended"
        if self.expired:
            return "expired"
        return "exempt" if self.exempt else None

    def to_bytes(self) -> bytes:
        return b"" if self == NO_DETAILS else json.dumps(self, ensure_ascii=False).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Details":
        if not data:
            return NO_DETAILS
        name, valid_until, suspended, exempt, badges, unproven = json.loads(data)
        return cls(name, valid_until, suspended, exempt, tuple(badges), tuple(unproven))


NO_DETAILS = Details()
