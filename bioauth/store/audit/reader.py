"""Reads the audit log in order of time, in little memory and in short transactions."""

import heapq
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from bioauth.errors import InputError
from bioauth.store._store import Store
from bioauth.store.audit.entry import AuditEntry
from bioauth.store.audit.log import SHARDS, AuditLog, Link
from bioauth.store.audit.summaries import Summaries
from bioauth.store.backends.database import Mode

_BLOCK = 1024  # entries of one chain that `oldest_first` reads in one transaction
_MAX_READ = 5000  # entries that one page looks through, however few of them are wanted
_CLOCK_SLACK = timedelta(hours=1)
_CURSOR = re.compile(rf"[0-9]{{1,18}}(\.[0-9]{{1,18}}){{{SHARDS - 1}}}")


class AuditPage(NamedTuple):
    entries: list[AuditEntry]  # newest first
    cursor: str | None  # asks for the next older page; None after the last


def audit_page(
    store: Store,
    limit: int,
    *,
    cursor: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    matching: Mapping[str, object] | None = None,
) -> AuditPage:
    """Return up to `limit` entries, at a cost that does not grow with the log.

    Because the cost is bounded, a page may be short or empty and still not be the last one. The
    search for `until` allows for clocks that differ by an hour.
    """
    if cursor is not None and not _CURSOR.fullmatch(cursor):
        raise InputError("cursor must be the value that came with the page before.")
    entries, matching = [], matching or {}
    with store.records(Mode.READ) as records:
        audit_log, summaries = AuditLog(records), Summaries(records, matching)
        floors = [audit_log.seek(shard, since) for shard in range(SHARDS)]
        tops = [audit_log.head(shard).position for shard in range(SHARDS)]
        if cursor is not None:
            tops = list(map(min, tops, map(int, cursor.split("."))))
        elif until is not None and until < datetime.now(UTC):
            tops = [audit_log.seek_end(shard, until + _CLOCK_SLACK) for shard in range(SHARDS)]

        def chain(shard: int) -> Iterator[tuple[int, Link]]:
            return ((shard, link) for link in summaries.links(shard, floors[shard], tops[shard]))

        merged = heapq.merge(*map(chain, range(SHARDS)), key=_order, reverse=True)
        for read, (shard, link) in enumerate(merged, 1):
            tops[shard] = link.position - 1
            if is_wanted(link.entry, since, until, matching):
                entries.append(link.entry)
            if len(entries) == limit or read + summaries.work >= _MAX_READ:
                break
    summaries.keep(store)
    more = any(top > floor for top, floor in zip(tops, floors, strict=True))
    return AuditPage(entries, ".".join(map(str, tops)) if more else None)


def is_wanted(
    entry: AuditEntry,
    since: datetime | None,
    until: datetime | None,
    matching: Mapping[str, object],
) -> bool:
    in_time = (since is None or entry.time >= since) and (until is None or entry.time < until)
    return in_time and all(getattr(entry, field) == value for field, value in matching.items())


def oldest_first(store: Store, since: datetime | None) -> Iterator[AuditEntry]:
    """Yield the log as it stood at the call. No transaction stays open between two entries."""

    def chain(shard: int, floor: int, top: int) -> Iterator[tuple[int, Link]]:
        for above in range(floor, top, _BLOCK):
            with store.records(Mode.READ) as records:
                links = list(AuditLog(records).links(shard, above, min(above + _BLOCK, top)))
            yield from ((shard, link) for link in reversed(links))

    with store.records(Mode.READ) as records:
        audit_log = AuditLog(records)
        chains = [
            chain(n, audit_log.seek(n, since), audit_log.head(n).position) for n in range(SHARDS)
        ]
    entries = (link.entry for _, link in heapq.merge(*chains, key=_order))
    return (entry for entry in entries if since is None or entry.time >= since)


def _order(item: tuple[int, Link]) -> tuple[datetime, int]:
    shard, link = item
    return link.entry.time, shard
