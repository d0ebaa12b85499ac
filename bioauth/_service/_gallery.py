"""The search index of one store, kept in step with it.

The store caches the vectors of each segment of users, sealed, and deletes a segment in the same
transaction as any change to one of its users. So a cached segment is never stale and holds no
removed user; one that is missing or damaged is made again from its templates.
"""

import os
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from bioauth._calibration import SiteMatcher
from bioauth._dsp import Vectors
from bioauth.errors import StoreError
from bioauth.matching import Channel, Ids, Index, Packed, Template, pack, pack_vectors, unpack
from bioauth.store import SEGMENT, Store

Rows = dict[Channel, tuple[Ids, Packed]]  # users' numbers and vectors, for each lead

_WORTH_CACHING = 256  # vectors in a segment

_galleries: "weakref.WeakSet[Gallery]" = weakref.WeakSet()


class Gallery:
    """Loads nothing until the first search. Safe after a fork, and threads take turns."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._indexes: dict[Channel, Index] = {}
        self._cursor: int | None = None  # None: the indexes cannot be trusted
        _galleries.add(self)

    def shortlist(
        self, matcher: SiteMatcher, probe: Template, k: int, cursor: int | None = None
    ) -> list[int]:
        """The numbers of the users nearest to `probe`: `k` a modality, twice that for many leads.

        Every change that any process committed before the call has been applied; or, to spare a
        transaction, every change up to the `cursor` that the caller has just read.
        """
        probe = matcher.refresh(probe)
        with self._lock:
            if cursor is None or cursor != self._cursor:
                self._catch_up(matcher)
            nearest = [self._nearest(probe, modality, k) for modality in probe.modalities]
        return list(dict.fromkeys(chain.from_iterable(nearest)))

    def save(self, matcher: SiteMatcher) -> None:
        """Cache every segment now, so that no first search has to."""
        for _ in self._segments(matcher):
            pass

    def _nearest(self, probe: Template, modality: str, k: int) -> list[int]:
        searches = [
            index.search(summary.vector, k)
            for probed, summary in probe.channels.items()
            for kept, index in self._indexes.items()
            if probed[0] == kept[0] == modality and _may_be_compared(probed[1], kept[1])
        ]
        found = sorted((-product, n) for search in searches for n, product in search.items())
        return list(dict.fromkeys(number for _, number in found))[: 2 * k]

    def _catch_up(self, matcher: SiteMatcher) -> None:
        changed = None
        with self._store.read() as snapshot:
            cursor, complete = snapshot.users.feed.cursor, snapshot.users.next_number // SEGMENT
            if self._cursor is not None:
                changed = snapshot.users.feed.changed_since(self._cursor)
        # What changes from here on is met again, harmlessly, at the next search.
        self._cursor = None
        if changed is None:
            self._load(matcher)
        elif changed:
            self._follow(matcher, sorted(changed))
            # Else each removal would leave one more segment for the next process to make.
            for segment in {number // SEGMENT for number in changed}:
                if segment < complete:
                    self._cache(matcher, segment, self._held(segment), cursor)
        self._cursor = cursor

    def _load(self, matcher: SiteMatcher) -> None:
        self._indexes = {}
        self._apply(_joined(self._segments(matcher)))

    def _follow(self, matcher: SiteMatcher, numbers: Sequence[int]) -> None:
        batches = (numbers[start : start + SEGMENT] for start in range(0, len(numbers), SEGMENT))
        rows = _joined(self._from_templates(matcher, batch) for batch in batches)
        for index in self._indexes.values():
            index.remove(np.array(numbers, np.int64))
        self._apply(rows)

    def _apply(self, rows: Rows) -> None:
        for channel, (numbers, vectors) in rows.items():
            if channel in self._indexes:
                self._indexes[channel].upsert(numbers, vectors)
            else:
                self._indexes[channel] = Index(numbers, vectors)

    def _held(self, segment: int) -> Rows:
        low, high = segment * SEGMENT, (segment + 1) * SEGMENT
        return {channel: index.between(low, high) for channel, index in self._indexes.items()}

    def _segments(self, matcher: SiteMatcher) -> Iterator[Rows]:
        """Each in a transaction of its own: a long one would hold up the erasing of a user."""
        with self._store.read() as snapshot:
            end = snapshot.users.next_number
        for segment, low in enumerate(range(0, end, SEGMENT)):
            with self._store.read() as snapshot:
                cursor, cached = snapshot.users.feed.cursor, snapshot.segment(segment)
            rows = None if cached is None else _decode(matcher, cached)
            if rows is None:
                # The whole range, since users may have come since `end` was read.
                rows = self._from_templates(matcher, range(low, low + SEGMENT))
                self._cache(matcher, segment, rows, cursor)
            yield rows

    def _from_templates(self, matcher: SiteMatcher, numbers: Iterable[int]) -> Rows:
        with self._store.read() as snapshot:
            records = list(snapshot.users.templates(numbers))
        by_channel: dict[Channel, dict[int, Vectors]] = {}
        for number, record in records:
            for channel, summary in matcher.refresh(Template.from_bytes(record)).channels.items():
                by_channel.setdefault(channel, {})[number] = summary.vector
        return {
            channel: (np.fromiter(held, np.int64), pack_vectors(np.array([*held.values()])))
            for channel, held in by_channel.items()
        }

    def _cache(self, matcher: SiteMatcher, segment: int, rows: Rows, cursor: int) -> None:
        """The store declines if one of the segment's users changed after `cursor`."""
        if sum(len(numbers) for numbers, _ in rows.values()) < _WORTH_CACHING:
            return
        header = [(modality, lead, matcher.models(modality).id) for modality, lead in rows]
        record = pack(header, [array for pair in rows.values() for array in pair])
        # A store that is full or busy makes the next start slower, and nothing worse.
        with suppress(StoreError), self._store.write() as transaction:
            transaction.put_segment(segment, record, cursor)

    def _after_fork(self) -> None:
        # A thread that was at work is gone, and may have left faiss half way through a change.
        if self._lock.locked():
            self._lock, self._cursor = threading.Lock(), None


def _may_be_compared(lead: str, other: str) -> bool:
    """A lead with no name goes by its position, and so may be any that has one."""
    return lead == other or lead.startswith("#") != other.startswith("#")


def _decode(matcher: SiteMatcher, record: bytes) -> Rows | None:
    """None when another model made it."""
    header, arrays = unpack(record)
    if any(matcher.models(modality).id != model_id for modality, _, model_id in header):
        return None
    channels = [(modality, lead) for modality, lead, _ in header]
    return dict(zip(channels, zip(arrays[::2], arrays[1::2], strict=True), strict=True))


def _joined(parts: Iterable[Rows]) -> Rows:
    by_channel: dict[Channel, list[tuple[Ids, Packed]]] = {}
    for part in parts:
        for channel, pair in part.items():
            by_channel.setdefault(channel, []).append(pair)
    return {
        channel: (np.concatenate([n for n, _ in pairs]), np.concatenate([v for _, v in pairs]))
        for channel, pairs in by_channel.items()
    }


def _after_fork() -> None:
    for gallery in _galleries:
        gallery._after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
