"""Gives a reader such as a SIEM each entry of the audit log once, by means of a cursor.

A cursor holds a position in each chain, not a time. A chain's entries are committed in the order
of their positions, so neither a slow writer nor a wrong clock can put one behind the cursor.
"""

import base64
import heapq
import struct
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import NamedTuple

from bioauth.errors import InputError
from bioauth.store._store import Store
from bioauth.store.audit.entry import AuditEntry
from bioauth.store.audit.log import SHARDS, AuditLog, Link
from bioauth.store.backends.database import Mode

MAX_BATCH = 5000
_BLOCK = 128  # entries of one chain that are read at a time
_HEADER = struct.Struct(">4sd")  # the start of the store's id, and the newest time that was read
_CHAIN = struct.Struct(">BQQ8s")  # the chain's number, then the fields of a `_Bookmark`


class AuditBatch(NamedTuple):
    """Entries that follow a cursor.

    Attributes:
        entries: the entries, oldest first.
        cursor: asks for the entries after these. Store it together with them.
        more: whether further entries are waiting already.
        gap: whether entries were pruned before they were read, or a backup was restored.
    """

    entries: list[AuditEntry]
    cursor: str
    more: bool
    gap: bool


@dataclass
class _Bookmark:
    """A reader has had the entries of one chain after `start` and up to `position`."""

    start: int = 0
    position: int = 0
    hash: bytes = b""  # of the entry at `position`; it changes if a restore rewrites the chain


def entries_after(
    store: Store, cursor: str | None, limit: int, since: datetime | None = None
) -> AuditBatch:
    """Return up to `limit` entries that follow `cursor`.

    Without a cursor it starts at the beginning, or with the first entry written from `since` on.
    A cursor that is malformed or belongs to another store raises `InputError`.
    """
    with store.records(Mode.READ) as records:
        audit_log, store_id = AuditLog(records), records.cipher.header.store_id[:4]
        if cursor is None:
            newest, gap = 0.0 if since is None else min(since.timestamp(), time.time()), False
            marks = [_bookmark_at(audit_log, n, audit_log.seek(n, since)) for n in range(SHARDS)]
        else:
            newest, marks = _parse(cursor, store_id)
            gap = _realign(audit_log, marks, newest)
        tops = [audit_log.head(shard).position for shard in range(SHARDS)]
        chains = [_forwards(audit_log, n, marks[n].position, tops[n]) for n in range(SHARDS)]
        merged = heapq.merge(*chains, key=lambda item: item[1].entry.time)
        entries, now = [], time.time()
        for shard, link in islice(merged, min(limit, MAX_BATCH)):
            marks[shard].position, marks[shard].hash = link.position, link.hash[:8]
            if (moment := link.entry.time.timestamp()) <= now:
                newest = max(newest, moment)
            if not _was_read_before_its_move(link, marks):
                entries.append(link.entry)
    more = any(mark.position < top for mark, top in zip(marks, tops, strict=True))
    return AuditBatch(entries, _format(store_id, newest, marks), more, gap)


def _forwards(audit_log: AuditLog, shard: int, above: int, top: int) -> Iterator[tuple[int, Link]]:
    for start in range(above, top, _BLOCK):
        links = list(audit_log.links(shard, start, min(start + _BLOCK, top)))
        yield from ((shard, link) for link in reversed(links))


def _was_read_before_its_move(link: Link, marks: list[_Bookmark]) -> bool:
    shard, position = link.stored.extra.get("moved", (0, 0))
    return bool(marks[shard].start < position)


def _bookmark_at(audit_log: AuditLog, shard: int, position: int) -> _Bookmark:
    link = audit_log.link(shard, position)
    return _Bookmark(
        position, position, (link.hash if link else audit_log.head(shard).floor_hash)[:8]
    )


def _realign(audit_log: AuditLog, marks: list[_Bookmark], newest: float) -> bool:
    """Move each bookmark that no longer lies on its chain, and return whether any had to move.

    After a restore, a chain goes on from the backup's last entry. What is new in it was written
    later than anything that the reader has had, so the reader resumes by time.
    """
    moved = False
    for shard, mark in enumerate(marks):
        head = audit_log.head(shard)
        if mark.position < head.floor:
            resume = head.floor
        elif mark.position > head.position or (
            mark.position and mark.hash != _bookmark_at(audit_log, shard, mark.position).hash
        ):
            resume = audit_log.seek(shard, datetime.fromtimestamp(newest + 1e-6, UTC))
        else:
            continue
        marks[shard], moved = _bookmark_at(audit_log, shard, resume), True
    return moved


def _format(store_id: bytes, newest: float, marks: list[_Bookmark]) -> str:
    used = (_CHAIN.pack(n, m.start, m.position, m.hash) for n, m in enumerate(marks) if m.position)
    data = _HEADER.pack(store_id, newest) + b"".join(used)
    data += zlib.crc32(data).to_bytes(4)  # or a cursor that was cut short would repeat entries
    return base64.b32encode(data).decode().rstrip("=").lower()  # safe in a URL and as an argument


def _parse(cursor: str, store_id: bytes) -> tuple[float, list[_Bookmark]]:
    marks = [_Bookmark() for _ in range(SHARDS)]
    try:
        data = base64.b32decode(cursor + "=" * (-len(cursor) % 8), casefold=True)
        data, checksum = data[:-4], int.from_bytes(data[-4:])
        if zlib.crc32(data) != checksum:
            raise ValueError
        owner, newest = _HEADER.unpack_from(data)
        datetime.fromtimestamp(newest + 1, UTC)
        for shard, *fields in _CHAIN.iter_unpack(data[_HEADER.size :]):
            marks[shard] = _Bookmark(*fields)
    except (ValueError, IndexError, OverflowError, OSError, struct.error):
        raise InputError("The cursor must be the value that came with the last batch.") from None
    if owner != store_id:
        raise InputError("The cursor belongs to another store. Start again without one.")
    return newest, marks
