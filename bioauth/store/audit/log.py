"""The audit log: hash chains of encrypted entries.

Each entry holds the hash of the one before it, and a chain's head holds the hash of its last
entry, so no entry can be changed or removed unnoticed. There are 16 chains (shards), so that
writers on PostgreSQL need not queue for one head. SQLite has one writer, and uses only the first.
"""

import bisect
import hashlib
import secrets
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import NamedTuple, Self, Unpack

from bioauth.errors import TamperError
from bioauth.store._records import DIGEST_MODULUS, Kind, Records
from bioauth.store.audit.bloom import bloom_of_entries
from bioauth.store.audit.entry import AuditEntry, EntryFields, StoredEntry
from bioauth.store.backends.database import Session, as_bytes
from bioauth.store.keys.cipher import damaged
from bioauth.store.users.versions import Use, vouched

SHARDS = 16
SUMMARISED = 1024  # entries in a block: those of one chain that share a summary
AUDIT_COLUMNS = "bioauth_audit (shard, position, sealed)"
_HEAD = struct.Struct(">q32sq32s32sqd")
LATEST = struct.Struct(">d")
_HASH = 32
_PAGE = 256


@dataclass
class Head:
    """The end of one chain, and that chain's part of the digest of all records."""

    position: int
    hash: bytes
    floor: int  # entries up to here were pruned
    floor_hash: bytes
    digest: int = 0
    revision: int = 0  # of the newest settings that a writer of this chain has seen
    latest: float = 0.0  # the greatest time in the chain; wrong clocks can put times out of order
    versions: bytes = b""  # for rollback detection of users' records: see users/versions.py

    @classmethod
    def new(cls) -> Self:
        origin = secrets.token_bytes(_HASH)
        return cls(0, origin, 0, origin)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        position, last, floor, floor_hash, digest, revision, latest = _HEAD.unpack_from(data)
        digest, versions = int.from_bytes(digest), data[_HEAD.size :]
        return cls(position, last, floor, floor_hash, digest, revision, latest, versions)

    def require_revision(self, revision: int) -> None:
        if self.revision > revision:
            raise damaged("older settings were put back")

    def to_bytes(self) -> bytes:
        digest = (self.digest % DIGEST_MODULUS).to_bytes(_HASH)
        ends = self.position, self.hash, self.floor, self.floor_hash
        return _HEAD.pack(*ends, digest, self.revision, self.latest) + self.versions


class Link(NamedTuple):
    """An entry together with its place in a chain."""

    position: int
    hash: bytes
    previous: bytes  # the hash of the entry before it
    entry: AuditEntry
    stored: StoredEntry


class AuditLog:
    """The audit log within one transaction."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._pending: list[StoredEntry] = []

    def record(
        self, action: str, user_id: str | None = None, **fields: Unpack[EntryFields]
    ) -> None:
        """Add an entry. It is committed together with the act that it describes."""
        self._pending.append(StoredEntry.new(time.time(), action, user_id, fields))

    def move_to_end(self, shard: int, link: Link) -> None:
        """Write an entry again, with its id and time, so that it outlasts a cut above it."""
        extra = link.stored.extra | {"id": link.entry.id, "moved": [shard, link.position]}
        self._pending.append(StoredEntry(link.stored.values, extra))

    def flush(
        self, uses: Sequence[Use], require_current: Callable[[Head], None], revision: int | None
    ) -> None:
        """Write the new entries, and add this transaction's change to the digest.

        Args:
            uses: the people whose versions are to be checked and recorded.
            require_current: raises if the settings in use are older than a head knows.
            revision: the settings' new revision, if this transaction changed them.
        """
        if not self._pending and not self._records.digest_change:
            return
        session = self._records.session
        by_shard: dict[int, list[Use]] = {}
        for use in uses:
            by_shard.setdefault(use.number % session.database.shards, []).append(use)
        shard, *others = by_shard or [0 if revision else secrets.randbelow(session.database.shards)]
        if revision:
            self._announce(revision, set(range(SHARDS)) - {shard}, require_current)
        head = self.head(shard)
        self._records.pin(Kind.HEAD, str(shard))  # and so also the chain's versions and index
        require_current(head)
        head.versions = vouched(self._records, head.versions, by_shard.get(shard, ()))
        for other in others:  # only an exclusive transaction changes users of several chains
            its_head = self.head(other)
            its_head.versions = vouched(self._records, its_head.versions, by_shard[other])
            self.save_head(other, its_head)
        self._append(shard, head)
        head.digest += self._records.digest_change
        head.revision = revision or head.revision
        self.save_head(shard, head)

    def _announce(
        self, revision: int, shards: set[int], require_current: Callable[[Head], None]
    ) -> None:
        """Check the other chains' heads, and note the settings' new revision in them."""
        for shard in shards:
            # Old settings that were put back must not get a new revision, and so pass as current.
            require_current(head := self.head(shard))
            # A new site model is noted only in the first head, which every writer reads. Any other
            # change goes to every head, even the unused ones: a copy in PostgreSQL will use them.
            if not self._records.session.is_concurrent:
                self.save_head(shard, replace(head, revision=revision))

    def _append(self, shard: int, head: Head) -> None:
        """Write the new entries after `head`, and move it to the last of them."""
        rows, end = [], head.position
        for stored in self._pending:
            if "transaction" in stored.extra:
                self._index(stored, shard, head.position + 1)
            head.latest = max(head.latest, stored.values[0])
            plain = head.hash + stored.to_bytes()
            head.position, head.hash = head.position + 1, hashlib.sha256(plain).digest()
            ciphertext = self._records.cipher.encrypt(
                LATEST.pack(head.latest) + plain, place(shard, head.position)
            )
            rows.append((shard, head.position, ciphertext))
            if head.position % SUMMARISED == 0:
                start = head.position - SUMMARISED
                new = self._pending[max(start - end, 0) : len(rows)]
                with suppress(TamperError):  # damage to an older entry is for `check` to report
                    entries = [link.entry for link in self.links(shard, start, end)]
                    bloom = bloom_of_entries(entries + [each.entry(b"") for each in new])
                    self._records.put(Kind.SUMMARY, summary_name(shard, start), head.hash + bloom)
        self._records.session.insert(AUDIT_COLUMNS, rows)

    def _index(self, stored: StoredEntry, shard: int, position: int) -> None:
        """Point the index at this entry, and this entry at the one that the index pointed at.

        Each chain has its own such list for a transaction id, so it changes only with the head.
        """
        name = _index_name(shard, stored.extra["transaction"])
        stored.extra.pop("earlier", None)  # it may be from another chain
        if earlier := self._records.get(Kind.TRANSACTION, name):
            stored.extra["earlier"] = int.from_bytes(earlier)
        self._records.put(Kind.TRANSACTION, name, position.to_bytes(8))

    def of_transaction(self, transaction_id: str) -> Iterator[AuditEntry]:
        """Yield the entries with this transaction id, in no order, without reading any others."""
        for shard in range(SHARDS):
            newest = self._records.get(Kind.TRANSACTION, _index_name(shard, transaction_id))
            position = int.from_bytes(newest or b"")
            while link := position and self.link(shard, position):
                if link.entry.transaction != transaction_id:
                    raise damaged("the index of transactions points at the wrong audit entry")
                yield link.entry
                position = link.stored.extra.get("earlier", 0)

    def unindex(self, shard: int, transaction_id: str, floor: int) -> None:
        """Delete a transaction id from this chain's index, unless it has entries above `floor`."""
        name = _index_name(shard, transaction_id)
        newest = self._records.get(Kind.TRANSACTION, name)
        if newest and int.from_bytes(newest) <= floor:
            self._records.delete(Kind.TRANSACTION, name)

    def head(self, shard: int) -> Head:
        return Head.from_bytes(self._records.require(Kind.HEAD, str(shard)))

    def save_head(self, shard: int, head: Head) -> None:
        self._records.put(Kind.HEAD, str(shard), head.to_bytes())

    def digest(self) -> int:
        """Return the sum that the keyed hashes of all records should have."""
        return sum(self.head(shard).digest for shard in range(SHARDS)) % DIGEST_MODULUS

    def set_digest(self, digest: int) -> None:
        """Reset tamper detection: accept this digest, and forget the users' known versions."""
        for shard in range(SHARDS):
            head = self.head(shard)
            head.digest, head.versions = digest if shard == 0 else 0, b""
            self.save_head(shard, head)

    def links(self, shard: int, above: int = 0, top: int | None = None) -> Iterator[Link]:
        """Yield the entries after position `above` and up to `top`, newest first.

        Each is verified against the hash that the next entry, or the head, holds for it.
        """
        head = self.head(shard)
        top = head.position if top is None else min(top, head.position)
        above = max(above, head.floor)
        if top <= above:
            return
        expected = head.hash if top == head.position else self._entry(shard, top + 1)[1][:_HASH]
        for position, ciphertext in self._rows(shard, above, top):
            plain = self._records.cipher.decrypt(ciphertext, place(shard, position))[LATEST.size :]
            if hashlib.sha256(plain).digest() != expected:
                raise damaged("an audit entry was replaced")
            stored = StoredEntry.from_bytes(plain[_HASH:])
            yield Link(position, expected, plain[:_HASH], stored.entry(expected), stored)
            expected = plain[:_HASH]

    def link(self, shard: int, position: int) -> Link | None:
        """Return one verified entry, or None if it was pruned or is not yet written."""
        return next(self.links(shard, position - 1, position), None)

    def seek(self, shard: int, since: datetime | None) -> int:
        """Find, by bisection, the position up to which every entry is older than `since`."""
        head = self.head(shard)
        if since is None:
            return head.floor
        positions = range(head.floor + 1, head.position + 1)
        return head.floor + bisect.bisect_left(
            positions, since, key=lambda position: self._entry(shard, position)[0]
        )

    def seek_end(self, shard: int, until: datetime) -> int:
        """Find, by bisection, where the entries' times reach `until`.

        It uses each entry's own time, so one entry from a wrong clock seldom misleads it.
        """
        head = self.head(shard)
        positions = range(head.floor + 1, head.position + 1)

        def time_at(position: int) -> float:
            return float(StoredEntry.from_bytes(self._entry(shard, position)[1][_HASH:]).values[0])

        return head.floor + bisect.bisect_left(positions, until.timestamp(), key=time_at)

    def _entry(self, shard: int, position: int) -> tuple[datetime, bytes]:
        """Return the greatest time in the chain up to here, and the entry's decrypted bytes."""
        [(_, ciphertext)] = self._rows(shard, position - 1, position)
        plain = self._records.cipher.decrypt(ciphertext, place(shard, position))
        return datetime.fromtimestamp(LATEST.unpack_from(plain)[0], UTC), plain[LATEST.size :]

    def _rows(self, shard: int, above: int, top: int) -> Iterator[tuple[int, bytes]]:
        select = (
            "SELECT position, sealed FROM bioauth_audit "
            "WHERE shard = ? AND position > ? AND position <= ?"
        )
        for high in range(top, above, -_PAGE):
            low = max(high - _PAGE, above)
            page = dict(self._records.session.rows(select, shard, low, high))
            for position in range(high, low, -1):
                if position not in page:
                    raise damaged("an audit entry is missing")
                yield position, as_bytes(page[position])

    def cut(self, shard: int, position: int, last_hash: bytes) -> None:
        """Delete a chain up to `position`. The head keeps that entry's hash as its new floor."""
        head = self.head(shard)
        if position <= head.floor:
            return
        for start in range(head.floor - head.floor % SUMMARISED, position, SUMMARISED):
            self._records.delete(Kind.SUMMARY, summary_name(shard, start))  # it hashes user ids
        head.floor, head.floor_hash = position, last_hash
        self.save_head(shard, head)
        delete = "DELETE FROM bioauth_audit WHERE shard = ? AND position <= ?"
        self._records.session.run(delete, shard, position)


def _index_name(shard: int, transaction_id: str) -> str:
    return f"{shard} {transaction_id}"


def entries_after(session: Session, shard: int, position: int) -> Iterator[tuple[int, bytes]]:
    """Yield positions and ciphertexts as they are stored, without verifying them."""
    select = "SELECT position, sealed FROM bioauth_audit WHERE shard = ? AND position > ?"
    return (
        (at, as_bytes(ciphertext)) for at, ciphertext in session.stream(select, position, shard)
    )


def summary_name(shard: int, start: int) -> str:
    return f"{shard} {start}"


def place(shard: int, position: int) -> bytes:
    """Return the associated data of an entry's encryption. No record's begins with 0."""
    return struct.pack(">BBq", 0, shard, position)
