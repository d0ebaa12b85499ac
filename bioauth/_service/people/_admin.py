"""Adds, changes, unlocks and removes people."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from enum import Enum
from typing import Final

from bioauth._service.arguments import as_moment
from bioauth._service.caller import Caller
from bioauth._service.engine import Engine
from bioauth._service.enrol import erase_traces
from bioauth._service.learn_site import learn_site
from bioauth._service.people._info import UserInfo, describe, known_person, unknown_user
from bioauth._service.people._name_search import spelling
from bioauth.errors import InputError, UnknownUserError, UserExistsError, _true_or_false
from bioauth.store import Details, Failures, Store, Transaction, User, clean_name, listings

_YEARS = range(1971, 10_000)


class Keep(Enum):
    """The type of `KEEP`, which stands for an argument that was not given."""

    KEEP = "keep"

    def __repr__(self) -> str:
        return "KEEP"


KEEP: Final = Keep.KEEP


@dataclass(frozen=True)
class Removal:
    """The result of removing a list of people.

    Attributes:
        removed: the ids that were removed, or would be in a dry run.
        unknown: the ids that nobody has.
        misspelt: for some of those, an id that is still in use and differs from it only in case,
            spaces or leading zeros.
    """

    removed: tuple[str, ...]
    unknown: tuple[str, ...]
    misspelt: dict[str, str]


def update_user(
    store: Store,
    user_id: str,
    caller: Caller,
    *,
    name: str | Keep | None = KEEP,
    valid_until: date | Keep | None = KEEP,
    suspended: bool | Keep = KEEP,
    exempt: bool | Keep = KEEP,
) -> UserInfo:
    """Change what was given, and return the person. None clears `name` or `valid_until`.

    An unknown id is added, with no template, if it is given a name or made exempt. Any other
    change to an unknown id raises `UnknownUserError`, so that a mistyped id cannot seem to
    have been suspended.
    """
    user_id = clean_name(user_id)
    changes = checked_changes(name, valid_until, suspended, exempt)
    with store.write() as transaction:
        person = transaction.users.person(user_id)
        if person is None and (suspended is True or not (changes.get("name") or exempt is True)):
            raise UnknownUserError(
                f"Nobody has the id {user_id!r}: see `bioauth users --all`. To add someone, give "
                "them a name or make them exempt."
            )
        details = changed(person.details if person else Details(), changes)
        person = put_details(transaction, user_id, person, details, caller)
    return describe(person, transaction.settings.policy)


def add_person(
    store: Store,
    user_id: str,
    caller: Caller,
    *,
    name: str | None = None,
    valid_until: date | None = None,
) -> UserInfo:
    """Add someone who has no template yet, or raise `UserExistsError`."""
    user_id = clean_name(user_id)
    details = changed(Details(), checked_changes(name, valid_until))
    with store.write() as transaction:
        if transaction.users.knows(user_id):
            raise UserExistsError(f"Someone has the id {user_id!r} already: choose another.")
        person = put_details(transaction, user_id, None, details, caller)
    return describe(person, transaction.settings.policy)


def unlock(store: Store, user_id: str, caller: Caller) -> None:
    """Clear a user's failures. Meanwhile, only their own attempts have to wait."""
    with store.attempt() as transaction:
        transaction.users.lock(user_id)
        transaction.users.save(replace(known_person(transaction, user_id), failures=Failures()))
        transaction.audit_log.record("unlock", user_id, actor=caller.name)


def remove_user(engine: Engine, user_id: str, caller: Caller) -> None:
    """Erase one person, enrolled or not, or raise `UnknownUserError`."""
    if not _erase(engine, [user_id], caller):
        raise unknown_user(user_id)


def remove_users(
    engine: Engine, user_ids: Iterable[str], caller: Caller, *, dry_run: bool = False
) -> Removal:
    """Erase these people, in short transactions so that no door waits long.

    Unknown ids are passed over and reported, so a run that was cut short can be repeated.
    """
    wanted = list(dict.fromkeys(map(clean_name, user_ids)))
    if dry_run:
        with engine.store.read() as snapshot:
            removed = set(filter(snapshot.users.knows, wanted))
    else:
        removed = _erase(engine, wanted, caller) if wanted else set()
    unknown = tuple(each for each in wanted if each not in removed)
    staying = (one.id for one in listings(engine.store) or ()) if unknown else ()
    ids = {spelling(user_id): user_id for user_id in staying if user_id not in removed}
    misspelt = {each: ids[spelling(each)] for each in unknown if spelling(each) in ids}
    return Removal(tuple(each for each in wanted if each in removed), unknown, misspelt)


def _erase(engine: Engine, user_ids: Iterable[str], caller: Caller) -> set[str]:
    waiting, removed = deque(user_ids), set()

    def erase_next(transaction: Transaction) -> bool:
        if transaction.users.knows(user_id := waiting.popleft()):
            transaction.users.remove(user_id)
            erase_traces(engine, transaction, user_id)
            transaction.audit_log.record("remove", user_id, actor=caller.name)
            removed.add(user_id)
        return bool(waiting)

    engine.store.in_turns(erase_next)
    if removed:
        engine.store.database.erase_journal()
        learn_site(engine)
    return removed


def checked_changes(
    name: object = KEEP, valid_until: object = KEEP, suspended: object = KEEP, exempt: object = KEEP
) -> dict[str, object]:
    """Return the arguments that were given, as values for the fields of `Details`."""
    changes: dict[str, object] = {}
    if name is not KEEP:
        changes["name"] = "" if name in (None, "") else clean_name(name, "A display name").strip()
    if valid_until is not KEEP:
        changes["valid_until"] = None if valid_until is None else _end(valid_until)
    for field, value in (("suspended", suspended), ("exempt", exempt)):
        if value is not KEEP:
            changes[field] = _true_or_false(field, value)
    return changes


def changed(details: Details, changes: Mapping[str, object]) -> Details:
    """Return `details` with the result of `checked_changes` applied."""
    return Details._make({**details._asdict(), **changes}.values())


def put_details(
    transaction: Transaction, user_id: str, person: User | None, details: Details, caller: Caller
) -> User:
    """Add a person or change their details, with an audit entry unless nothing changes."""
    if person is None:
        action, before = "add_user", Details()
        person = transaction.users.add_person(user_id, details)
    elif details != person.details:
        action, before = "update_user", person.details
        person = transaction.users.set_details(person, details)
    else:
        return person
    transaction.audit_log.record(
        action, user_id, actor=caller.name, detail=in_words(before, details)
    )
    return person


def in_words(before: Details, after: Details) -> str | None:
    """Say what changed. It leaves the name out, since the audit log outlasts a removal."""
    words = []
    if after.name != before.name:
        words.append("name set" if after.name else "name cleared")
    if after.valid_until is None and before.valid_until is not None:
        words.append("no end date")
    elif after.valid_until is not None and after.valid_until != before.valid_until:
        words.append(f"valid until {datetime.fromtimestamp(after.valid_until, UTC).isoformat()}")
    if after.suspended != before.suspended:
        words.append("suspended" if after.suspended else "no longer suspended")
    if after.exempt != before.exempt:
        words.append("exempt" if after.exempt else "no longer exempt")
    return ", ".join(words) or None


def _end(valid_until: object) -> float | None:
    """Return the end as a timestamp, or None for no end.

    A date lasts to its end in local time. A time without a zone is in UTC, as elsewhere.
    """
    if not isinstance(valid_until, date) or valid_until.year not in _YEARS:
        raise InputError(
            f"valid_until must be a date or a datetime after 1970, or None; got {valid_until!r}."
        )
    if valid_until.year == _YEARS[-1]:
        return None  # personnel systems write 9999-12-31 for "no end"
    if not isinstance(valid_until, datetime):
        return datetime.combine(valid_until + timedelta(days=1), time()).timestamp()
    return as_moment("valid_until", valid_until).timestamp()
