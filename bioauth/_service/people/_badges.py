"""Issues and revokes badges. A change takes effect at every door's next attempt."""

from collections.abc import Iterator

from bioauth._service.caller import Caller
from bioauth._service.people._info import known_person
from bioauth.errors import InputError
from bioauth.store import (
    Attempts,
    Badge,
    BadgeStatus,
    ReadTransaction,
    Store,
    Transaction,
    User,
    badge_key,
    clean_badge,
    clean_name,
    listings,
    lists_badge,
    without_badge,
)

MAX_BADGES = 32  # of one person; each attempt rewrites the record that lists them


def add_badge(
    store: Store, user_id: str, number: str | Badge, caller: Caller, *, restricted: bool = False
) -> bool:
    """Give a badge to a person, and return False if it was theirs already.

    `restricted` is for a caller who must not gain anyone's rights. Such a caller cannot issue a
    revoked badge, a number that is another person's id, or any badge to someone who is exempt,
    suspended or expired. A badge that they issue is unproven: see `Claim.may_learn`.

    Raises:
        UnknownUserError: nobody has this id.
        InputError: someone else holds the badge, or `restricted` forbids it.
    """
    user_id, number = clean_name(user_id), clean_badge(number)
    if restricted:
        _require_nobodys_id(store, number, user_id)
    with store.write() as transaction:
        person = known_person(transaction, user_id)
        if lists_badge(person.details, badge_key(number)):
            return False
        if restricted and (restriction := person.restriction()):
            raise InputError(f"{user_id!r} is {restriction}: ask an administrator for the badge.")
        require_free(transaction, number, may_reissue=not restricted)
        issue(transaction, person, number, caller, proven=not restricted)
    return True


def _require_nobodys_id(store: Store, number: str, user_id: str) -> None:
    """Refuse a badge number that is someone else's user id.

    A door that has no list of badges takes a card's number to be the id of its holder.
    """
    key = badge_key(number)
    if any(one.id != user_id and badge_key(one.id) == key for one in listings(store) or ()):
        raise InputError(f"The number {number!r} is another person's id: ask an administrator.")


def revoke_badge(store: Store, number: str | Badge, caller: Caller) -> str | None:
    """Make a badge nobody's, and return who held it.

    It returns None if nobody in the store did. The badge is refused all the same, even by a door
    that has it in a list of its own.
    """
    number = clean_badge(number)
    key = badge_key(number)
    with store.write() as transaction:
        holder = holder_in(transaction, number)
        if holder is not None:
            transaction.users.set_details(holder, without_badge(holder.details, key))
            Attempts(transaction.records).forget(holder.id)  # a thief may have made them
        transaction.users.badges.put(key, BadgeStatus.REVOKED)
        user_id = None if holder is None else holder.id
        transaction.audit_log.record(
            "revoke_badge", user_id, actor=caller.name, detail=_hint(number)
        )
    return user_id


def holder_of(store: Store, number: str | Badge) -> str | None:
    """Return the id of the person who holds a badge, if anyone does."""
    with store.read() as snapshot:
        holder = holder_in(snapshot, clean_badge(number))
    return None if holder is None else holder.id


def held_badges(store: Store) -> Iterator[tuple[str, str]]:
    """Yield the holder and number of every valid badge, in the order of the holders' ids."""
    with store.read() as snapshot:
        holders = {record.holder for _, record in snapshot.users.badges.readable()} - {""}
        states = [(user_id, snapshot.users.readable_state(user_id)) for user_id in sorted(holders)]
    for user_id, state in states:
        for number in state.details.badges if state else ():
            yield user_id, number


def holder_in(view: ReadTransaction, number: str) -> User | None:
    record = view.users.badges.get(key := badge_key(number))
    person = view.users.person(record.holder) if record and record.holder else None
    return person if person is not None and lists_badge(person.details, key) else None


def require_free(view: ReadTransaction, number: str, *, may_reissue: bool) -> None:
    """Raise `InputError` if someone holds this badge or, without `may_reissue`, it was revoked."""
    record = view.users.badges.get(badge_key(number))
    if record is None:
        return
    if (holder := holder_in(view, number)) is not None:
        raise InputError(f"The badge {number!r} belongs to {holder.id!r}: revoke it first.")
    if record.status is not BadgeStatus.RELEASED and not may_reissue:
        raise InputError(
            f"The badge {number!r} was revoked. If it is in safe hands again, an administrator "
            "can add it to this person."
        )


def require_room(user_id: str, badges: int) -> None:
    if badges > MAX_BADGES:
        raise InputError(f"{user_id!r} may have at most {MAX_BADGES} badges: revoke some first.")


def issue(
    transaction: Transaction, person: User, number: str, caller: Caller, *, proven: bool = True
) -> User:
    """Give a person a badge that passed `require_free`, and return them as they were saved."""
    details, key = person.details, badge_key(number)
    require_room(person.id, len(details.badges) + 1)
    unproven = details.unproven if proven else (*details.unproven, key)
    details = details._replace(badges=(*details.badges, number), unproven=unproven)
    transaction.users.badges.put(key, BadgeStatus.HELD, person.id)
    transaction.audit_log.record("add_badge", person.id, actor=caller.name, detail=_hint(number))
    return transaction.users.set_details(person, details)


def _hint(number: str) -> str:
    """Name a badge for the audit log by its last digits. A whole number is enough to clone it."""
    return f"ending in {number[-min(3, (len(number) + 1) // 2) :]}"
