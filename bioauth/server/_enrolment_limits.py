"""Keeps a token of role ``enroll`` from taking over somebody else's account.

Its holder could use their own heartbeat, or an accomplice's. These are the attacks, and what stops
each. A miss is a try that was refused because the person or the badge was not the right one.

- Adding their own recordings to a user. Each added recording must match that user, as at a door.
- Trying that against everyone, or with many accomplices. A token gets only a few misses a day.
- Unlocking a user again and again, to guess at a door. It gets only a few unlocks of each user.
- Enrolling as someone who is listed but has no template yet. They must show one of that person's
  badges, whose numbers they cannot look up, and they cannot issue another one first.
- Putting someone's lost badge on their own account, or issuing a badge that opens a door without
  a heartbeat. `add_badge(restricted=True)` refuses both.

Software cannot check the first enrolment of someone who has no badge. It is audited.
"""

import hashlib
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from fastapi import HTTPException

from bioauth._service import enrol
from bioauth._service.caller import Caller
from bioauth._service.people import UserInfo, holder_of, user_info
from bioauth._service.results import Enrolment
from bioauth.errors import Cause, PoorSignalError, SuspectEnrolmentError, UnknownUserError
from bioauth.recording import Recording
from bioauth.server._call import Call
from bioauth.server._requests import Enroll
from bioauth.store import Usage, clean_name, update_usage

MAX_MISSES_A_DAY = 20  # A miss is forgiven when a later try for the same person succeeds.
MAX_UNLOCKS_A_DAY = 3  # This counts for each user.
_DAY_SECONDS = 86_400
_HIDDEN_BADGE = "****"


def is_limited(call: Call) -> bool:
    return call.token.role != "admin"


def as_shown_to(call: Call, person: UserInfo) -> UserInfo:
    """Hide badge numbers from a limited token. Many cards can be cloned from their number."""
    if not is_limited(call):
        return person
    return replace(person, badges=(_HIDDEN_BADGE,) * len(person.badges))


def enroll(call: Call, body: Enroll, recordings: Sequence[Recording], caller: Caller) -> Enrolment:
    """Enrol a person or add a visit of theirs, as far as a limited token may."""
    user_id = clean_name(body.user_id)
    if body.replace:
        raise _refusal(call, user_id, "replace", "This token cannot replace a template.")
    before = None
    with suppress(UnknownUserError):
        before = user_info(call.store, user_id)
    if before is not None:
        _check_person(call, before, body.badge)
    options = enrol.EnrolOptions("add" if body.add else "refuse", body.consent, limited=True)
    if not body.add:
        return enrol.enroll(call.engine, user_id, recordings, options, caller)
    with _one_try(call, user_id):
        enrolment = enrol.enroll(call.engine, user_id, recordings, options, caller)
    # A retry gets its first answer again, which is no new sign that the person is here.
    if before and user_info(call.store, user_id).last_session != before.last_session:
        _forgive(call, user_id, every_miss=True)
    return enrolment


def _check_person(call: Call, person: UserInfo, badge: str | None) -> None:
    user_id = person.user_id
    if person.exempt or person.suspended or person.expired:
        raise _refusal(call, user_id, "restricted", "This person is exempt, suspended or expired.")
    if person.badges and not person.has_template:
        if badge is None:
            message = "This person has a badge. Send its number as `badge`, to show they are here."
            raise HTTPException(403, message)
        with _one_try(call, user_id):
            if holder_of(call.store, badge) != user_id:
                raise _refusal(call, user_id, "wrong_badge", "That is not this person's badge.")


def check_new_badge(call: Call, user_id: str, number: str) -> None:
    """Raise a 403 unless a limited token may give this badge to this person."""
    person = user_info(call.store, clean_name(user_id))
    if person.badges and not person.has_template:
        message = "This person has a badge but no template. Enrol them with that badge first."
        raise _refusal(call, user_id, "not_enrolled", message)
    # The holder is not named and a miss is counted, or guessing would reveal whose badge is whose.
    with _one_try(call, user_id):
        if holder_of(call.store, number) not in (None, person.user_id):
            raise _refusal(call, user_id, "badge_taken", "Somebody else holds that badge.")


@contextmanager
def _one_try(call: Call, user_id: str) -> Iterator[None]:
    """Count a miss if the enclosed check refuses. Raise a 403 if the day's misses are spent.

    The miss is counted first, so that neither parallel requests nor a crash give free tries.
    """
    if not _spend(call, "misses", user_id, MAX_MISSES_A_DAY, for_each_user=False):
        message = f"This token has had {MAX_MISSES_A_DAY} refused tries within a day."
        raise _refusal(call, user_id, "too_many_misses", message)
    try:
        yield
    except (PoorSignalError, UnknownUserError) as error:
        if isinstance(error, PoorSignalError) and error.cause is Cause.MIXED_PEOPLE:
            _audit_refusal(call, user_id, "mismatch")
        else:  # Nothing was compared.
            _forgive(call, user_id, every_miss=False)
        raise
    except SuspectEnrolmentError as error:
        _audit_refusal(call, user_id, error.doubt)
        raise
    _forgive(call, user_id, every_miss=False)


def count_unlock(call: Call, user_id: str) -> None:
    if not _spend(call, "unlocks", user_id, MAX_UNLOCKS_A_DAY, for_each_user=True):
        message = f"This token has unlocked this person {MAX_UNLOCKS_A_DAY} times within a day."
        raise _refusal(call, user_id, "too_many_unlocks", message)


def _spend(call: Call, counter: str, user_id: str, limit: int, *, for_each_user: bool) -> bool:
    """Add to a counter that is kept with the token, and return False if it is full."""
    now, person, allowed = time.time(), _pseudonym(call, user_id), False

    def change(usage: Usage) -> Usage:
        nonlocal allowed
        # An entry from the future was made under a wrong clock, and must not count for ever.
        recent = [
            (min(when, now), who)
            for when, who in usage.get(counter, ())
            if when > now - _DAY_SECONDS
        ]
        allowed = sum(who == person or not for_each_user for _, who in recent) < limit
        return usage | {counter: [*recent, (now, person)] if allowed else recent}

    update_usage(call.store, call.token.name, change)
    return allowed


def _forgive(call: Call, user_id: str, *, every_miss: bool) -> None:
    """Take back the latest miss for this person, or all of them."""
    person = _pseudonym(call, user_id)

    def change(usage: Usage) -> Usage:
        misses = usage.get("misses", [])
        theirs = [miss for miss in misses if miss[1] == person]
        for miss in theirs if every_miss else theirs[-1:]:
            misses.remove(miss)
        return usage

    update_usage(call.store, call.token.name, change)


def _pseudonym(call: Call, user_id: str) -> str:
    """A token's record outlasts the removal of a user, so it holds no user id."""
    text = f"{call.token.created.isoformat()} {clean_name(user_id)}"
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _refusal(call: Call, user_id: str, why: str, message: str) -> HTTPException:
    """Audit a refusal, and return the error to raise."""
    _audit_refusal(call, user_id, why)
    return HTTPException(403, f"{message} Ask an administrator.")


def _audit_refusal(call: Call, user_id: str, why: str) -> None:
    call.record("denied", clean_name(user_id), why)
