"""Counts the attempts and honest visits in the audit log, and keeps the counts for the next time.

It reads from new to old, for a limited time. What it has not reached yet is kept as a list of
ranges, each of which is a pair of positions in every chain.
"""

import heapq
import json
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from itertools import repeat
from typing import NamedTuple
from weakref import WeakKeyDictionary

from bioauth.errors import StoreError, TamperError
from bioauth.store._records import Kind, Records
from bioauth.store._store import Store
from bioauth.store.audit.entry import AuditEntry
from bioauth.store.audit.log import SHARDS, AuditLog, Link
from bioauth.store.audit.visits import HonestVisit, HonestVisits
from bioauth.store.backends.database import Mode

_BLOCK = 512  # entries counted between two looks at the clock
_MAX_CONTEXT = 10_000  # older entries that are read only to complete the visits of a range
_WORTH_KEEPING = 500  # newly counted entries
_SAVE_TIMEOUT = 0.2  # seconds
# Counts that could not be saved, as on a full disk, so that this process can still go on from them.
_unsaved: WeakKeyDictionary[Store, bytes] = WeakKeyDictionary()


class Counted(NamedTuple):
    week: int  # the ordinal of its Monday, in UTC
    actor: str | None
    outcome: str  # of a decision, or "confirmed"
    cause: str | None  # of a poor signal


class CountedVisit(NamedTuple):
    week: int
    door: str | None
    failed: int  # tries
    accepted: bool  # False if it ended in the fallback


class Tally(NamedTuple):
    counts: Counter[Counted]
    visits: Counter[CountedVisit]
    unread: int  # entries that are still to be counted


@dataclass
class _Progress:
    """For each chain, everything up to `tops` is counted, except what lies in `unread`."""

    floors: list[int]
    tops: list[int]
    top_hashes: list[str]
    unread: list[tuple[list[int], list[int]]] = field(default_factory=list)  # above, and up to
    counts: Counter[Counted] = field(default_factory=Counter)
    visits: Counter[CountedVisit] = field(default_factory=Counter)

    @property
    def unread_entries(self) -> int:
        return sum(sum(high) - sum(low) for low, high in self.unread)

    def to_bytes(self) -> bytes:
        counters = [*self.counts.items()], [*self.visits.items()]
        return json.dumps(
            [self.floors, self.tops, self.top_hashes, self.unread, *counters]
        ).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "_Progress":
        floors, tops, hashes, unread, counts, visits = json.loads(data)
        counts = Counter({Counted(*key): number for key, number in counts})
        visits = Counter({CountedVisit(*key): number for key, number in visits})
        return cls(floors, tops, hashes, unread, counts, visits)


def tally(store: Store, monday: date, seconds: float) -> Tally:
    """Count from `monday` on. It stops after about `seconds`, and the next call goes on."""
    deadline = time.monotonic() + seconds
    since = datetime.fromordinal(monday.toordinal()).replace(tzinfo=UTC)
    with store.records(Mode.READ) as records:
        audit_log = AuditLog(records)
        progress = _resume(store, records, [audit_log.seek(n, since) for n in range(SHARDS)])
        before = progress.unread_entries
        while progress.unread:
            _count_newest_range(audit_log, progress, deadline)
            if time.monotonic() >= deadline:
                break
    first = monday.toordinal()
    progress.counts = Counter({k: n for k, n in progress.counts.items() if k.week >= first})
    progress.visits = Counter({k: n for k, n in progress.visits.items() if k.week >= first})
    if progress.unread or before >= _WORTH_KEEPING:
        _save(store, progress.to_bytes())
    return Tally(progress.counts, progress.visits, progress.unread_entries)


def _resume(store: Store, records: Records, starts: list[int]) -> _Progress:
    """Load the counts so far, and note the entries that were written since as unread."""
    audit_log, old = AuditLog(records), None
    heads = [audit_log.head(shard) for shard in range(SHARDS)]
    with suppress(TamperError, ValueError):  # it is missing, damaged or of an earlier layout
        old = _Progress.from_bytes(_unsaved.get(store) or records.require(Kind.TALLY))
    if old is None or not all(_still_holds(audit_log, n, old, starts[n]) for n in range(SHARDS)):
        old = _Progress(starts, starts, [])
    tops = [head.position for head in heads]
    ranges = (
        (list(map(max, low, starts)), list(map(max, high, starts)))
        for low, high in [*old.unread, (old.tops, tops)]
    )
    unread = [(low, high) for low, high in ranges if low != high]
    floors, hashes = [head.floor for head in heads], [head.hash.hex() for head in heads]
    return _Progress(floors, tops, hashes, unread, old.counts, old.visits)


def _still_holds(audit_log: AuditLog, shard: int, old: _Progress, start: int) -> bool:
    """False if pruning has reached into the weeks that are counted, or a restore undid entries."""
    head, top = audit_log.head(shard), old.tops[shard]
    if head.floor != old.floors[shard] and head.floor == start:
        return False
    link = audit_log.link(shard, top)
    return (link.hash if link else head.floor_hash).hex() == old.top_hashes[shard]


def _count_newest_range(audit_log: AuditLog, progress: _Progress, deadline: float) -> None:
    """Count the newest unread range from its top, until it is used up or the time is."""
    low, high = progress.unread.pop()
    left, counted, context = sum(high) - sum(low), 0, 0
    visits, counting = HonestVisits(), True
    for shard, link in _newest_first(audit_log, low, high):
        wanted = counting and link.position > low[shard]
        _add_visits(visits.add(link.entry, wanted=wanted), progress.visits)
        if wanted:
            _add_attempt(link.entry, progress.counts)
            high[shard], counted = link.position - 1, counted + 1
            is_late = counted % _BLOCK == 0 and time.monotonic() >= deadline
            counting = counted < left and not is_late
        elif not counting:
            context += 1
            if context >= _MAX_CONTEXT or (context % 64 == 1 and not visits.needs_older):
                break
    _add_visits(visits.finish(), progress.visits)
    if counted < left:
        progress.unread.append((low, high))


def _newest_first(
    audit_log: AuditLog, low: list[int], high: list[int]
) -> Iterator[tuple[int, Link]]:
    """Yield a range, and a limited number of entries from before it, merged by time."""
    context = _MAX_CONTEXT // sum(top > 0 for top in high)
    chains = [zip(repeat(n), audit_log.links(n, low[n] - context, high[n])) for n in range(SHARDS)]
    return heapq.merge(*chains, key=lambda item: item[1].entry.time, reverse=True)


def _add_attempt(entry: AuditEntry, counts: Counter[Counted]) -> None:
    if entry.action in ("verify", "identify") and entry.outcome:
        cause = entry.detail if entry.outcome == "poor_signal" else None
        counts[Counted(_week(entry), entry.actor, entry.outcome, cause)] += 1
    elif entry.action == "confirm" and entry.outcome in ("learned", "not_learned"):
        counts[Counted(_week(entry), entry.actor, "confirmed", None)] += 1


def _add_visits(visits: Iterable[HonestVisit], counts: Counter[CountedVisit]) -> None:
    for visit in visits:
        counts[CountedVisit(_week(visit.last), visit.door, visit.failed, visit.accepted)] += 1


def _week(entry: AuditEntry) -> int:
    return entry.time.toordinal() - entry.time.weekday()


def _save(store: Store, data: bytes) -> None:
    """The counts are only a cache, so a store that is full or busy is no reason to fail."""
    try:
        with store.records(Mode.ATTEMPT, _SAVE_TIMEOUT) as records:
            records.put(Kind.TALLY, "", data)
    except StoreError:
        _unsaved[store] = data
    else:
        _unsaved.pop(store, None)
