"""Lists and searches the people in a store, a page at a time."""

import heapq
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal

from bioauth._service import _lockout
from bioauth._service.people._info import UserInfo, describe
from bioauth._service.people._name_search import Names, fold
from bioauth.store import Listing, ReadTransaction, Store, bookmark, bookmarked, listings

Only = Literal[
    "locked", "needs_session", "failures", "not_enrolled", "suspended", "exempt", "doubtful"
]

_PAGE_SECONDS = 0.5  # of reading people, after which a page is returned as it is
_BATCH = 256  # people whom `every_user` reads in one transaction
_RECENT_SECONDS = 7 * 86_400  # for which a failure counts as recent


@dataclass(frozen=True)
class UserPage:
    """Some of the people who were asked for.

    Attributes:
        users: they may be few, or none, although more follow.
        cursor: asks for the next page. None after the last.
        total: how many match the search, before the filter. None while that is being counted.
        lookalikes: for each of `users` who has any, the ids of others whose id or name differs
            from theirs only in spaces, case or invisible characters.
    """

    users: list[UserInfo]
    cursor: str | None
    total: int | None
    lookalikes: dict[str, list[str]] = field(default_factory=dict)


def one_user(store: Store, user_id: str) -> UserPage:
    """Return a page with just this person, or an empty one."""
    with store.read() as snapshot:
        person = snapshot.users.person(user_id)
    found = [] if person is None else [describe(person, snapshot.settings.policy)]
    return UserPage(found, None, len(found))


def user_page(
    store: Store, limit: int, cursor: str | None = None, search: str = "", only: Only | None = None
) -> UserPage:
    """Return up to `limit` people, enrolled or not, in the alphabetical order of their ids.

    Each word of `search` must be part of the id or the name, whatever its case, accents and
    punctuation. Of the filters, "failures" keeps those who are locked out or whose last attempt
    failed within a week, and "not_enrolled" those who have no template and are not exempt.
    "doubtful" keeps those with a visit that does not resemble their enrolment.
    """
    last = bookmarked(store, cursor) if cursor else ""
    everyone = listings(store, _PAGE_SECONDS)
    if everyone is None:
        return UserPage([], bookmark(store, last), None)
    names = Names(everyone)
    matching, start = names.search(search), (fold(last), last)
    found: list[UserInfo] = []
    with store.read() as snapshot:
        is_wanted = _filter(snapshot, only)
        waiting = [
            (key, one.id) for key, one in matching if (key, one.id) > start and is_wanted(one)
        ]
        heapq.heapify(waiting)  # a page needs only a few of them in order
        deadline = time.monotonic() + _PAGE_SECONDS
        while waiting and len(found) < limit:
            last = heapq.heappop(waiting)[1]
            found += _described(snapshot, last, only)
            if time.monotonic() > deadline:
                break
    alike = names.lookalikes([Listing(one.user_id, one.name or "") for one in found])
    return UserPage(found, bookmark(store, last) if waiting else None, len(matching), alike)


def every_user(store: Store, search: str = "", only: Only | None = None) -> Iterator[UserInfo]:
    """Yield the people of every page, holding no transaction in between."""
    matching = Names(listings(store) or []).search(search)
    with store.read() as snapshot:
        is_wanted = _filter(snapshot, only)
    places = sorted((key, one.id) for key, one in matching if is_wanted(one))
    for start in range(0, len(places), _BATCH):
        with store.read() as snapshot:
            batch = [_described(snapshot, name, only) for _, name in places[start : start + _BATCH]]
        yield from chain.from_iterable(batch)


def lookalikes(store: Store, user_id: str, name: str | None = None) -> list[str]:
    """Return the ids of others who could be taken for someone with this id and name."""
    found = Names(listings(store) or []).lookalikes([Listing(user_id, name or "")])
    return found.get(user_id, [])


def _filter(snapshot: ReadTransaction, only: Only | None) -> Callable[[Listing], bool]:
    """Return the part of a filter that needs no reading of each person."""
    match only:
        case "locked" | "failures":
            policy, since = snapshot.settings.policy, time.time() - _RECENT_SECONDS
            failing = {
                user_id
                for user_id, failures in snapshot.users.with_failures().items()
                if _lockout.user_wait(failures, policy)
                or (only == "failures" and failures.last > since)
            }
            return lambda one: one.id in failing
        case "not_enrolled":
            return lambda one: not one.is_enrolled and not one.exempt
        case "needs_session" | "doubtful":
            return lambda one: one.is_enrolled
        case "suspended":
            return lambda one: one.suspended
        case "exempt":
            return lambda one: one.exempt
        case None:
            return lambda _: True


def _described(snapshot: ReadTransaction, user_id: str, only: Only | None) -> list[UserInfo]:
    person = snapshot.users.person(user_id)
    if person is None:  # removed since the directory was read
        return []
    info = describe(person, snapshot.settings.policy)
    if only == "doubtful" and not any(visit.doubtful for visit in info.visits):
        return []
    return [] if only == "needs_session" and not info.needs_session else [info]
