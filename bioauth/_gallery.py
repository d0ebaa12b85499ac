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

import numpy as np

from bioauth.errors import StoreError
from bioauth.matching import Matcher, Template
from bioauth.matching._index import Ids, Index, Packed, pack_vectors
from bioauth.matching._packing import pack, unpack
from bioauth.store._store import Store
from bioauth.store._users import SEGMENT

Rows = dict[str, tuple[Ids, Packed]]  # users' numbers and vectors, by space

_WORTH_CACHING = 256  # vectors in a segment

_galleries: "weakref.WeakSet[Gallery]" = weakref.WeakSet()


class Gallery:
    """Loads nothing until the first search. Safe among threads, which take turns, and after fork."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._indexes: dict[str, Index] = {}
        self._search_ids: dict[str, str] = {}
        self._cursor: int | None = None  # None: the indexes cannot be trusted
        _galleries.add(self)

    def shortlist(self, matcher: Matcher, probe: Template, k: int) -> list[int]:
        """The numbers of the `k` users nearest to `probe` in each of its spaces.

        Every change that was committed before the call, by any process, has been applied.
        """
        vectors = matcher.search_vectors(probe)
        with self._lock:
            self._catch_up(matcher)
            spaces = vectors.keys() & self._indexes.keys()
            nearest = [self._indexes[space].search(vectors[space], k) for space in sorted(spaces)]
        return list(dict.fromkeys(number for ids in nearest for number in ids.tolist()))

    def save(self, matcher: Matcher) -> None:
        """Cache every segment now, so that no first search has to."""
        for _ in self._segments(matcher):
            pass

    def _catch_up(self, matcher: Matcher) -> None:
        changed = None
        with self._store.read() as view:
            cursor, complete = view.users.cursor, view.users.next_number // SEGMENT
            if self._cursor is not None and _made_by(matcher, self._search_ids):
                changed = view.users.changed_since(self._cursor)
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

    def _load(self, matcher: Matcher) -> None:
        self._indexes, self._search_ids = {}, {}
        self._apply(matcher, _joined(self._segments(matcher)))

    def _follow(self, matcher: Matcher, numbers: Sequence[int]) -> None:
        batches = (numbers[start : start + SEGMENT] for start in range(0, len(numbers), SEGMENT))
        rows = _joined(self._from_templates(matcher, batch) for batch in batches)
        for index in self._indexes.values():
            index.remove(np.array(numbers, np.int64))
        self._apply(matcher, rows)

    def _apply(self, matcher: Matcher, rows: Rows) -> None:
        for space, (numbers, vectors) in rows.items():
            if space in self._indexes:
                self._indexes[space].upsert(numbers, vectors)
            else:
                self._indexes[space] = Index(numbers, vectors)
                self._search_ids[space] = matcher.search_id(space)

    def _held(self, segment: int) -> Rows:
        low, high = segment * SEGMENT, (segment + 1) * SEGMENT
        return {space: index.between(low, high) for space, index in self._indexes.items()}

    def _segments(self, matcher: Matcher) -> Iterator[Rows]:
        """Each in a transaction of its own: a long one would hold up the erasing of a user."""
        with self._store.read() as view:
            end = view.users.next_number
        for segment, low in enumerate(range(0, end, SEGMENT)):
            with self._store.read() as view:
                cursor, cached = view.users.cursor, view.segment(segment)
            rows = None if cached is None else _decode(matcher, cached)
            if rows is None:
                # The whole range, since users may have come since `end` was read.
                rows = self._from_templates(matcher, range(low, low + SEGMENT))
                self._cache(matcher, segment, rows, cursor)
            yield rows

    def _from_templates(self, matcher: Matcher, numbers: Iterable[int]) -> Rows:
        with self._store.read() as view:
            records = list(view.users.templates(numbers))
        found = {n: matcher.search_vectors(Template.from_bytes(record)) for n, record in records}
        rows = {}
        for space in {space for vectors in found.values() for space in vectors}:
            holders = [number for number, vectors in found.items() if space in vectors]
            stacked = np.array([found[number][space] for number in holders])
            rows[space] = (np.array(holders, np.int64), pack_vectors(stacked))
        return rows

    def _cache(self, matcher: Matcher, segment: int, rows: Rows, cursor: int) -> None:
        """The store declines if one of the segment's users changed after `cursor`."""
        if sum(len(numbers) for numbers, _ in rows.values()) < _WORTH_CACHING:
            return
        search_ids = {space: matcher.search_id(space) for space in rows}
        record = pack(search_ids, [array for pair in rows.values() for array in pair])
        # A store that is full or busy makes the next start slower, and nothing worse.
        with suppress(StoreError), self._store.write() as transaction:
            transaction.put_segment(segment, record, cursor)

    def _after_fork(self) -> None:
        # A thread that was at work is gone, and may have left faiss half way through a change.
        if self._lock.locked():
            self._lock, self._cursor = threading.Lock(), None


def _made_by(matcher: Matcher, search_ids: dict[str, str]) -> bool:
    return all(matcher.search_id(space) == made_by for space, made_by in search_ids.items())


def _decode(matcher: Matcher, record: bytes) -> Rows | None:
    search_ids, arrays = unpack(record)
    if not _made_by(matcher, search_ids):
        return None
    return dict(zip(search_ids, zip(arrays[::2], arrays[1::2], strict=True), strict=True))


def _joined(parts: Iterable[Rows]) -> Rows:
    by_space: dict[str, list[tuple[Ids, Packed]]] = {}
    for part in parts:
        for space, pair in part.items():
            by_space.setdefault(space, []).append(pair)
    return {
        space: (np.concatenate([n for n, _ in pairs]), np.concatenate([v for _, v in pairs]))
        for space, pairs in by_space.items()
    }


def _after_fork() -> None:
    for gallery in _galleries:
        gallery._after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
