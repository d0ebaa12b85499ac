"""Searches the audit log by part of a name, as `people` searches the store."""

import heapq
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from bioauth._service.people import Names, fold
from bioauth.store import AuditEntry, Listing, Store, Tokens, audit_page, listings, tally

_MAX_CHOICES = 20
_BLOCK = 2000  # entries that one page looks through
_DIRECTORY_SECONDS = 0.5
_WEEKS = 12  # The same as in the site report, so that the two share the store's cached counts.


@dataclass(frozen=True)
class Choice:
    """A value to filter by. `name` is a person's display name, if they have one."""

    id: str
    name: str | None = None


def people_matching(store: Store, search: str) -> list[Choice]:
    """Return the first people in the store who match `search`, with exact matches first."""
    return _best(listings(store, _DIRECTORY_SECONDS) or [], search)


def doors_matching(store: Store, search: str) -> list[Choice]:
    """Return the tokens, and the callers that made attempts lately, that match `search`."""
    today = datetime.now(UTC).date()
    counts = tally(store, today - timedelta(days=today.weekday(), weeks=_WEEKS - 1), 0).counts
    names = {key.actor for key in counts if key.actor} | {one.name for one in Tokens(store).list()}
    return _best([Listing(name, "") for name in names], search)


def _best(everyone: Iterable[Listing], search: str) -> list[Choice]:
    folded = fold(search)
    ranked = (
        (one.id != search, key != folded, key, one.id, one.name)
        for key, one in Names(list(everyone)).search(search)
    )
    return [Choice(id_, name or None) for *_, id_, name in heapq.nsmallest(_MAX_CHOICES, ranked)]


def with_user_like(entries: Iterable[AuditEntry], search: str) -> list[AuditEntry]:
    """Keep the entries whose user id matches `search`. It also finds people who were removed."""
    entries = list(entries)
    seen = [Listing(id_, "") for id_ in {entry.user_id for entry in entries} if id_]
    wanted = {one.id for _, one in Names(seen).search(search)}
    return [entry for entry in entries if entry.user_id in wanted]


def searched_page(
    store: Store,
    limit: int,
    search: str,
    cursor: str | None,
    period: tuple[datetime | None, datetime | None],
    matching: Mapping[str, object],
) -> tuple[list[AuditEntry], str | None]:
    """Return a page and its cursor as `audit_page` does, with only the entries that match `search`.

    The log's summaries know only whole ids, so this reads every entry, a block for each page.
    """

    def read(count: int) -> tuple[list[AuditEntry], str | None]:
        since, until = period
        return audit_page(store, count, cursor=cursor, since=since, until=until, matching=matching)

    count = _BLOCK
    while True:
        block, after = read(count)
        found = with_user_like(block, search)
        if len(found) <= limit:
            return found, after
        count = block.index(found[limit])  # Read again, for a cursor that ends before that entry.
