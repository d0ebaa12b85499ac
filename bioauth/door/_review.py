"""Finds what `bioauth door --check` warns of: settings that work, but may not be what was meant."""

import os
from collections.abc import Iterator
from pathlib import Path

from bioauth._service.claims import resolve
from bioauth._service.people import holder_of, lookalikes
from bioauth.authenticator import engine_of
from bioauth.door._backends import Backend, LocalStore, Service
from bioauth.door._badges import BadgeList
from bioauth.door._config import Config
from bioauth.errors import InputError
from bioauth.store import Badge, Store

_STANDINGS = {
    "unknown_user": "who is not enrolled",
    "not_enrolled": "who is not enrolled",
    "suspended": "who is suspended",
    "expired": "whose validity has ended",
}


def review_settings(config: Config, journal: Path) -> Iterator[str]:
    fallback = config.fallback
    if fallback and fallback.method == "card+pin" and fallback.granted_by == "green":
        yield (
            'With granted_by = "green", the exit button\'s green light within 3 s of a wrong PIN '
            "counts as a grant, and teaches the template a stranger's heartbeat. "
            'Use granted_by = "output".'
        )
    if (config.exempt == "card" or config.is_pilot) and config.keyboard and config.badges is None:
        yield (
            "A card alone can open this door and there is no [badges] table, so typing a user id "
            "can open it too. Add an empty [badges] table, so that only the store's badges count."
        )
    if config.on_fault == "fallback" and config.needs_broker:
        yield "With mqtt.required, the door stays shut in an outage that includes the broker."
    if not os.access(journal.parent, os.W_OK):
        yield f"This user cannot write the journal {journal}. Set journal.path."


def review_token(config: Config, backend: Backend) -> Iterator[str]:
    if isinstance(backend, Service) and not config.is_pilot and backend.pilot_right():
        yield (
            "The token may run a pilot, so whoever steals it can guess without a lockout. "
            "Revoke it, and create one without --pilot."
        )


def review_badges(badges: BadgeList, backend: Backend) -> Iterator[str]:
    for numbers in badges.ambiguous:
        yield (
            f"The badges {' and '.join(map(repr, numbers))} differ only in leading zeros or letter "
            "case, but are listed for different users. The store would take them for one badge."
        )
    if not badges.listed:
        return
    if not isinstance(backend, LocalStore):
        yield (
            "A door's token cannot ask whether the users in [badges] are enrolled. On the server, "
            "'bioauth badge import FILE --dry-run' shows whom it would have to add, and "
            "'bioauth users --not-enrolled' who else has no template."
        )
        return
    with backend.opened() as auth:
        for number, user in badges.listed.items():
            try:
                problem = _problem_with(engine_of(auth).store, Badge(number, user), user)
            except InputError as error:
                problem = f"and cannot be used. {error}".rstrip(".")
            if problem:
                yield f"Badge {number!r} is listed for {user!r}, {problem}."


def _problem_with(store: Store, badge: Badge, user: str) -> str | None:
    if (holder := holder_of(store, badge)) not in (None, badge.default_user):
        return f"but the store says that it belongs to {holder!r}, and the store decides"
    with store.read() as snapshot:
        standing = resolve(snapshot, badge).standing
    if standing == "revoked_badge":
        return "but it was revoked"
    if standing == "unknown_user" and (alike := lookalikes(store, user)):
        return f"{_STANDINGS[standing]}. The store has {alike[0]!r}"
    return _STANDINGS.get(standing)
