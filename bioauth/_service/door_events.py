"""Takes in the events that a door has kept, and writes each to the audit log exactly once.

A door numbers the events in its journal. The store remembers the highest number that it has from
each journal, in the same transaction as the entries, so a batch that is sent again adds nothing.
"""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from bioauth._service.arguments import as_moment
from bioauth._service.caller import Caller
from bioauth._service.engine import Engine
from bioauth.errors import InputError, _printable
from bioauth.store import Badge, ReadTransaction, Transaction, badge_key, clean_name
from bioauth.store.audit.deliveries import last_delivered, set_last_delivered

MAX_EVENTS = 500  # in one call
_MAX_TEXT = 256  # characters of each text that are kept
_LATE_SECONDS = 60
_KIND = re.compile(r"[a-z_]{1,32}")


@dataclass(frozen=True)
class DoorEvent:
    """Something that happened at a door, as the door reports it.

    Attributes:
        sequence: its number in the door's journal, from 1. Numbers only grow, and may have gaps.
        time: when it happened, by the door's clock.
        kind: ``"visit"`` for the end of a visit, or a word such as ``"fault"`` or ``"started"``.
        user: whose visit it was.
        outcome: ``"admitted"``, ``"refused"``, or ``"passed_on"`` if the panel decides.
        means: ``"heartbeat"``, ``"pin"``, ``"guard"`` or ``"card"``.
        detail: why, or anything more.
        visit: the id that the door also gave to the visit's attempts, as `Caller.visit`.
        pilot: whether the door was running a pilot.
    """

    sequence: int
    time: datetime
    kind: str
    user: str | Badge | None = None
    outcome: str | None = None
    means: str | None = None
    detail: str | None = None
    visit: str | None = None
    pilot: bool = False


def record_events(engine: Engine, journal: str, events: Sequence[DoorEvent], caller: Caller) -> int:
    """Log the events that are new, and return the highest number now logged for this journal.

    Odd text is escaped and cut short, and not refused, so that one event cannot block a journal.

    Args:
        journal: a random id that the door made with its journal.
        events: at most `MAX_EVENTS`, in the order of their numbers.

    Raises:
        InputError: there are too many events, or they are out of order. Nothing was logged.
    """
    journal = clean_name(journal, "A journal's id")
    if len(events) > MAX_EVENTS:
        raise InputError(f"Send at most {MAX_EVENTS} events at once.")
    if not all(a < b for a, b in pairwise([0, *(event.sequence for event in events), 2**63])):
        raise InputError("The events' sequence numbers must be 1 or more, and in rising order.")
    with engine.store.read() as snapshot:
        badges = {event.user for event in events if isinstance(event.user, Badge)}
        holders = {badge: _holder(snapshot, badge) for badge in badges}
    with engine.store.attempt() as transaction:
        last = last_delivered(transaction.records, journal)
        new = [event for event in events if event.sequence > last]
        for event in new:
            user_id = holders[event.user] if isinstance(event.user, Badge) else event.user
            _record(transaction, event, user_id, caller)
        if new:
            set_last_delivered(transaction.records, journal, last := new[-1].sequence)
    return last


def _holder(snapshot: ReadTransaction, badge: Badge) -> str | None:
    """Return a badge's holder from the badge's own record.

    It reads no person's record, because the time that a batch takes would show who is enrolled.
    """
    record = snapshot.users.badges.get(badge_key(badge.number))
    return badge.default_user if record is None else record.holder or None


def _record(
    transaction: Transaction, event: DoorEvent, user_id: str | None, caller: Caller
) -> None:
    # The prefix keeps a door from writing an entry that looks like one of the service's own.
    kind = event.kind if _KIND.fullmatch(event.kind) else "event"
    detail, reported = event.detail, _in_range(event.time)
    # A badge may have changed hands during an outage, so a late entry names the badge as well.
    is_late = reported is None or time.time() - reported.timestamp() > _LATE_SECONDS
    if isinstance(event.user, Badge) and (user_id is None or is_late):
        detail = f"badge {event.user.number}" + (f": {detail}" if detail else "")
    transaction.audit_log.record(
        "visit" if kind == "visit" else f"door_{kind}",
        _text(user_id),
        outcome=_text(event.outcome),
        means=_text(event.means),
        detail=_text(detail),
        visit=_text(event.visit),
        actor=caller.name,
        pilot=bool(event.pilot),
        reported=reported,
    )


def _text(text: str | None) -> str | None:
    if text is None:
        return None
    try:
        return clean_name(text)
    except InputError:
        return _printable(text[:_MAX_TEXT])[:_MAX_TEXT]


def _in_range(moment: datetime) -> datetime | None:
    """Leave out a time so wrong that some systems could not read it back."""
    aware = as_moment("time", moment)
    return aware if 0 <= aware.timestamp() < 2**34 else None
