"""What an operator may know about one person."""

import math
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from bioauth._service import _lockout
from bioauth._service.results import Visit, visits_of
from bioauth.errors import UnknownUserError
from bioauth.matching import Template
from bioauth.policy import Policy
from bioauth.store import ReadTransaction, Store, User

SessionNeed = Literal["often_refused", "one_day", "old"]

_STALE_DAYS = 365
_MIN_REFUSALS = 3


@dataclass(frozen=True)
class Consent:
    """The `time` at which a person's consent was recorded, and `by` which caller or token."""

    time: datetime
    by: str | None


@dataclass(frozen=True)
class UserInfo:
    """One person at a glance. Times are in UTC, and None if they are not known.

    Attributes:
        user_id: their id.
        days: how many sessions were enrolled. Each should be on a different day.
        learned_days: how many the template has learned since, which `undo_adaptation` would drop.
        recordings: how many recordings were enrolled.
        modalities: what the template holds, such as ``("ecg",)``.
        enrolled: when the first session was enrolled.
        last_session: when the latest session was enrolled.
        last_seen: when they were last accepted or confirmed.
        failures: their consecutive failed attempts.
        locked: whether they must wait before the next attempt.
        retry_after: seconds until a `locked` user may try again. None if only `unlock` helps.
        needs_session: why a fresh session would help, or None. ``"often_refused"``: at least three
            of their last ten attempts, and at least half, were refused. ``"one_day"``: the template
            comes from a single day. ``"old"``: it has nothing from the last year.
        consent: None if no consent was recorded.
        name: their display name.
        valid_until: the moment from which they are refused. None if there is no such moment.
        expired: whether that moment has come.
        suspended: whether they are refused until an administrator says otherwise.
        exempt: whether they are excused from the heartbeat. `verify` never accepts them.
        badges: the numbers of their badges.
        has_template: False for someone who was added but has not enrolled.
        last_failure: when the last of their `failures` was.
        visits: each visit in their template, with its date, device and heart rate.
    """

    user_id: str
    days: int
    learned_days: int
    recordings: int
    modalities: tuple[str, ...]
    enrolled: datetime | None
    last_session: datetime | None
    last_seen: datetime | None
    failures: int
    locked: bool
    retry_after: float | None
    needs_session: Literal["often_refused", "one_day", "old"] | None
    consent: Consent | None
    name: str | None = None
    valid_until: datetime | None = None
    expired: bool = False
    suspended: bool = False
    exempt: bool = False
    badges: tuple[str, ...] = ()
    has_template: bool = True
    last_failure: datetime | None = None
    visits: tuple[Visit, ...] = ()


def user_info(store: Store, user_id: str) -> UserInfo:
    """Describe one person, enrolled or not, or raise `UnknownUserError`."""
    with store.read() as snapshot:
        return describe(known_person(snapshot, user_id), snapshot.settings.policy)


def known_person(view: ReadTransaction, user_id: str) -> User:
    """Return a person, enrolled or not, or raise `UnknownUserError`."""
    if (person := view.users.person(user_id)) is None:
        raise unknown_user(user_id)
    return person


def unknown_user(user_id: str) -> UnknownUserError:
    return UnknownUserError(f"{user_id!r} is not enrolled: see `bioauth users`.")


def describe(user: User, policy: Policy) -> UserInfo:
    profile, details = user.profile, user.details
    template = Template.from_bytes(user.template) if user.is_enrolled else None
    visits = visits_of(template) if template else ()
    learned = sum(visit.learned for visit in visits)
    wait = _lockout.user_wait(user.failures, policy)
    consented = _moment(profile.consented)
    return UserInfo(
        user_id=user.id,
        days=len(visits) - learned,
        learned_days=learned,
        recordings=template.recordings if template else 0,
        modalities=template.modalities if template else (),
        enrolled=_moment(profile.enrolled),
        last_session=_moment(profile.last_session),
        last_seen=_moment(profile.seen),
        failures=user.failures.total,
        locked=wait > 0,
        retry_after=wait if 0 < wait < math.inf else None,
        needs_session=_need(user, template) if template else None,
        consent=Consent(consented, profile.consent_by or None) if consented else None,
        name=details.name or None,
        valid_until=_moment(details.valid_until),
        expired=details.expired,
        suspended=details.suspended,
        exempt=details.exempt,
        badges=details.badges,
        has_template=user.is_enrolled,
        last_failure=_moment(user.failures.last) if user.failures.total else None,
        visits=visits,
    )


def _need(user: User, template: Template) -> SessionNeed | None:
    profile = user.profile
    if profile.refusals.bit_count() >= max(_MIN_REFUSALS, profile.attempts / 2):
        return "often_refused"
    if len(template.by_visit()) == 1:
        return "one_day"
    newest = max(profile.last_session / 86_400, *(entry.day for entry in template.entries))
    return "old" if 0 < newest < time.time() / 86_400 - _STALE_DAYS else None


def _moment(seconds: float | None) -> datetime | None:
    return datetime.fromtimestamp(seconds, UTC) if seconds else None
