"""Encrypted records, which are what a store consists of apart from its audit log.

A record has a kind, a name and a payload. The database sees only its kind, its ciphertext, and a
keyed hash of its kind and name (the tag) by which it is found. A keyed hash of each ciphertext
(its mark) is added to the integrity digest, a sum that `check` compares with the rows.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from typing import NamedTuple

from bioauth.errors import TamperError
from bioauth.store.backends.database import Session, as_bytes, batches
from bioauth.store.backends.pool import busy
from bioauth.store.keys.cipher import PREFIX, Cipher, damaged

DIGEST_MODULUS = 2**256
RECORD_COLUMNS = "bioauth_records (kind, tag, expires, filler, sealed)"
_NAMES_PER_QUERY = 256
_MAX_LIFE = 24 * 60  # minutes for which a short-lived record may be meant to stay
_AFTER = "SELECT tag, sealed FROM bioauth_records WHERE kind = ? AND tag > ?"
_DELETE = "DELETE FROM bioauth_records WHERE kind = ? AND tag = ?"
_PUT = (
    f"INSERT INTO {RECORD_COLUMNS} VALUES (?, ?, ?, ?, ?) ON CONFLICT (kind, tag) "
    "DO UPDATE SET sealed = excluded.sealed, expires = excluded.expires"
)


class Kind(IntEnum):
    """What a record holds. docs/reference/store-format.md has the layouts."""

    SETTINGS = 1
    CALIBRATION = 2
    TEMPLATE = 3
    USER_STATE = 4
    NAME = 5
    CHANGE = 6
    THROTTLES = 7
    DECOY = 8
    TOKEN = 9
    HEAD = 10
    ANSWER = 11
    SEGMENT = 12
    ATTEMPT = 13
    ROSTER = 14
    REMOVED = 15
    DIRECTORY = 16
    TALLY = 17
    VERSIONS = 18
    SUMMARY = 19
    RECEIPT_KEYS = 20
    TRANSACTION = 21
    DELIVERED = 22
    DEVICE_WATCH = 23
    UNENROLLED = 24
    BADGE = 25
    UPDATED = 26


_KINDS = frozenset(Kind)
# Caches and short-lived records. Losing one is harmless, and a restore drops them all.
DISPOSABLE = frozenset(
    {Kind.ANSWER, Kind.SEGMENT, Kind.ATTEMPT, Kind.DIRECTORY, Kind.TALLY, Kind.SUMMARY}
    | {Kind.DEVICE_WATCH, Kind.UPDATED}
)
# These count towards the integrity digest, so `check` notices one that is missing, extra or old.
DIGESTED = _KINDS - DISPOSABLE - {Kind.HEAD}
# These get a filler in SQLite, so that deleting one leaves no stray copy in the file.
ERASABLE = frozenset(
    {Kind.CALIBRATION, Kind.TEMPLATE, Kind.USER_STATE, Kind.DECOY, Kind.SEGMENT, Kind.ATTEMPT}
    | {Kind.DIRECTORY, Kind.RECEIPT_KEYS, Kind.DEVICE_WATCH}
)
# All other records are checked against these. So a key rotation encrypts them again first, and
# from then on they are never accepted under the old key.
ANCHORS = frozenset({Kind.SETTINGS, Kind.HEAD})
# Attempts write these without a lock, and only together with their commit. The first four are
# protected by `Records.pin`, and of the caches the last one written wins.
_SHARED = frozenset(
    {Kind.HEAD, Kind.VERSIONS, Kind.TRANSACTION, Kind.THROTTLES}
    | {Kind.SEGMENT, Kind.SUMMARY, Kind.TALLY, Kind.UPDATED}
)


class StoredRow(NamedTuple):
    id: int
    kind: int
    tag: bytes
    expires: int | None
    ciphertext: bytes


class _Found(NamedTuple):
    tag: bytes
    ciphertext: bytes


class Records:
    """The records within one transaction."""

    FLAG = 2**62  # an `expires` that never comes, by which `flagged` finds a record

    def __init__(self, session: Session, cipher: Cipher, *, writable: bool) -> None:
        self.session = session
        self.cipher = cipher
        self.digest_change = 0
        self.writable = writable
        # Recent reads, so that a write need not fetch the old row again to update the digest.
        self._seen: dict[tuple[Kind, str], _Found | None] = {}

    def lock(self, subject: str) -> None:
        """Keep other attempts away from `subject`. Call it before reading what will change."""
        if self.session.is_concurrent:
            self.session.run("SELECT pg_advisory_xact_lock(?::bigint)", self._lock_number(subject))

    def try_lock(self, subject: str) -> bool:
        """Lock `subject` unless that would mean waiting, and return whether it was locked."""
        select = "SELECT 1 WHERE pg_try_advisory_xact_lock(?::bigint)"
        return not self.session.is_concurrent or bool(
            self.session.rows(select, self._lock_number(subject))
        )

    def pin(self, kind: Kind, name: str = "", *, to_write: bool = True) -> None:
        """Let the commit succeed only if this record is still as it was last read.

        This is optimistic locking, for use within `write_last`. It makes nobody wait.
        """
        if self.session.is_concurrent and (found := self._seen[kind, name]):
            self.session.write(
                "SELECT 1 FROM bioauth_records WHERE kind = ? AND tag = ? AND "
                f"substr(sealed, 1, {PREFIX}) = ? FOR {'UPDATE' if to_write else 'SHARE'}",
                int(kind),
                found.tag,
                found.ciphertext[:PREFIX],  # random, and new with every write
                shared=True,
            )

    def write_last(self, steps: Callable[[], None]) -> None:
        """Run a transaction's last `steps`, which may write only shared records.

        In an attempt on PostgreSQL, this also commits. If a record that the steps pinned has
        changed by then, their writes are discarded and they run again. Those writes wait for the
        commit, so the steps cannot read them back, and must write each record only once.
        """
        session, held, digest_change = self.session, len(self.session.held), self.digest_change
        deadline = time.monotonic() + session.database.timeout
        steps()
        while session.is_concurrent and not session.commit():
            if time.monotonic() > deadline:
                raise busy(session.database.name)
            del session.held[held:]
            self.digest_change = digest_change
            self._seen.clear()
            steps()

    def _lock_number(self, subject: str) -> int:
        return int.from_bytes(self.cipher.tag(b"\0" + subject.encode())[:8], signed=True)

    def get(self, kind: Kind, name: str = "") -> bytes | None:
        """Return a payload, or None if there is no such record. Damage raises `TamperError`."""
        found = self._fetch(kind, name)
        return None if found is None else self.decrypt(kind, *found)[1]

    def get_many(
        self, kind: Kind, names: Sequence[str], *, skip_damaged: bool = False
    ) -> dict[str, bytes]:
        """Return the payloads that exist, by name and in the order given, in few queries."""
        found = {}
        for start in range(0, len(names), _NAMES_PER_QUERY):
            page = names[start : start + _NAMES_PER_QUERY]
            for row in self._select(kind, page):
                try:
                    name, payload = self.decrypt(kind, *row)
                except TamperError:
                    if not skip_damaged:
                        raise
                else:
                    found[name] = payload
        return found

    def require(self, kind: Kind, name: str = "") -> bytes:
        payload = self.get(kind, name)
        if payload is None:
            raise damaged(f"a {kind.name.lower()} record is missing")
        return payload

    def require_together(self, *kinds: Kind) -> list[bytes]:
        """Return the only record of each kind. One query reads them, so they are of one moment."""
        select = "SELECT kind, tag, sealed FROM bioauth_records WHERE kind IN "
        rows = self.session.rows(f"{select}({','.join('?' * len(kinds))})", *map(int, kinds))
        found = {
            kind: self.decrypt(kind, as_bytes(tag), as_bytes(ciphertext))[1]
            for kind, tag, ciphertext in rows
        }
        if len(found) != len(kinds) or len(rows) != len(kinds):
            raise damaged("a record is missing, or is there twice")
        return [found[kind] for kind in kinds]

    def has(self, kind: Kind, name: str) -> bool:
        return self._fetch(kind, name) is not None

    def is_at(self, kind: Kind, name: str, tag: bytes) -> bool:
        """Whether the row with this tag is the one that `get` reads."""
        return [found.tag for found in self._select(kind, [name])[:1]] == [tag]

    def put(self, kind: Kind, name: str, payload: bytes, expires: int | None = None) -> None:
        """Add or replace a record. `expires` is a minute for `sweep`, or `FLAG`."""
        tag, ciphertext = self.encrypt(kind, name, payload)
        old = self._replace(kind, name, _Found(tag, ciphertext))
        if old is not None and old.tag != tag:  # the key is being rotated
            self._delete(kind, old.tag)
        self._put(kind, tag, expires, ciphertext)

    def put_new(self, kind: Kind, name: str, payload: bytes, expires: int) -> None:
        """Add a disposable record with a random name, without looking for an old one first."""
        tag, ciphertext = self.encrypt(kind, name, payload)
        self._put(kind, tag, expires, ciphertext)

    def _put(self, kind: Kind, tag: bytes, expires: int | None, ciphertext: bytes) -> None:
        filler = self.session.database.filler if kind in ERASABLE else None
        values = int(kind), tag, expires, filler, ciphertext
        self.session.write(_PUT, *values, shared=kind in _SHARED)

    def _delete(self, kind: Kind, tag: bytes) -> None:
        rows = None if kind in DISPOSABLE else 1  # another attempt may have swept it away
        self.session.write(_DELETE, int(kind), tag, rows=rows, shared=kind in _SHARED)

    def sweep(self, kind: Kind, minute: int) -> None:
        """Delete a few short-lived records that expired before `minute`.

        Those that would live for over a day were written under a wrong clock, and go too. Once
        none is left, it makes no more queries in that minute.
        """
        database = self.session.database
        if database.swept.get(kind) == minute:
            return
        # "+ 0" steers the planner to the index on expires.
        due = "SELECT id FROM bioauth_records WHERE expires BETWEEN ? AND ? AND kind + 0 = ?"
        delete = f"DELETE FROM bioauth_records WHERE id IN ({due} LIMIT 8{database.skip_locked})"
        for span in (0, minute - 1), (minute + _MAX_LIFE, self.FLAG - 1):
            if self.session.rows(f"{due} LIMIT 1", *span, int(kind)):
                self.session.write(delete, *span, int(kind), rows=None, shared=True)
                return
        database.swept[kind] = minute

    def delete(self, kind: Kind, name: str) -> None:
        if (old := self._replace(kind, name, None)) is not None:
            self._delete(kind, old.tag)

    def drop_all(self, kind: Kind) -> None:
        for name, _ in self.scan(kind):
            self.delete(kind, name)

    def drop_if(self, kind: Kind, is_due: Callable[[bytes], bool]) -> None:
        """Delete the disposable records whose payload `is_due`, and any that are damaged."""
        for tag, ciphertext in self._rows_of(kind):
            with suppress(TamperError):
                if not is_due(self.decrypt(kind, tag, ciphertext)[1]):
                    continue
            self._delete(kind, tag)
        self._seen.clear()

    def scan(self, kind: Kind, *, skip_damaged: bool = False) -> Iterator[tuple[str, bytes]]:
        """Yield names and payloads in the order of their tags, which is in effect random."""
        for tag, ciphertext in self._rows_of(kind):
            try:
                yield self.decrypt(kind, tag, ciphertext)
            except TamperError:
                if not skip_damaged:
                    raise

    def flagged(self, kind: Kind) -> Iterator[tuple[str, bytes]]:
        """Yield the names and payloads of the readable records that were put with `FLAG`."""
        select = "SELECT tag, sealed FROM bioauth_records WHERE id IN ({})"
        found = "SELECT id FROM bioauth_records WHERE expires = ? AND kind + 0 = ?"
        for page in batches(row[0] for row in self.session.rows(found, self.FLAG, int(kind))):
            for tag, ciphertext in self.session.rows(
                select.format(",".join("?" * len(page))), *page
            ):
                with suppress(TamperError):
                    yield self.decrypt(kind, as_bytes(tag), as_bytes(ciphertext))

    def following(self, kind: Kind, name: str) -> bytes | None:
        """Return the payload of the record whose tag comes next after that of `name`, in a ring."""
        for start in (self.tag(kind, name), b""):
            for tag, ciphertext in self.session.rows(
                f"{_AFTER} ORDER BY 1 LIMIT 1", int(kind), start
            ):
                return self.decrypt(kind, as_bytes(tag), as_bytes(ciphertext))[1]
        return None

    def tag(self, kind: Kind, name: str) -> bytes:
        return self.cipher.tag(bytes([kind]) + name.encode())

    def encrypt(self, kind: Kind, name: str, payload: bytes) -> tuple[bytes, bytes]:
        """Return a record's tag and ciphertext.

        The name is encrypted with the payload, so that a key rotation can compute the new tag.
        """
        tag, encoded = self.tag(kind, name), name.encode()
        plain = len(encoded).to_bytes(2) + encoded.ljust(padded(len(encoded)), b"\0") + payload
        return tag, self.cipher.encrypt(plain, bytes([kind]) + tag)

    def decrypt(self, kind: int, tag: bytes, ciphertext: bytes) -> tuple[str, bytes]:
        """Decrypt a row, and return its name and payload."""
        if not isinstance(kind, int) or kind not in _KINDS:
            raise damaged("a record is of no known kind")
        decrypt = self.cipher.own if kind in ANCHORS else self.cipher.decrypt
        plain = decrypt(ciphertext, bytes([kind]) + tag)
        if plain is None:
            raise damaged("a record fails authentication")
        length = int.from_bytes(plain[:2])
        return plain[2 : 2 + length].decode(), plain[2 + padded(length) :]

    def mark(self, kind: int, tag: bytes, ciphertext: bytes) -> int:
        """Return what a row adds to the integrity digest."""
        if kind not in DIGESTED:
            return 0
        return self.cipher.mark(ciphertext, bytes([kind]) + tag)

    def _rows_of(self, kind: Kind) -> Iterator[_Found]:
        rows = self.session.stream(_AFTER, b"", int(kind))
        return (_Found(tag, as_bytes(ciphertext)) for tag, ciphertext in rows)

    def _select(self, kind: Kind, names: Sequence[str]) -> list[_Found]:
        """Look under both keys' tags in one query, since a rotation may move a row meanwhile."""
        ciphers = [cipher for cipher in (self.cipher, self.cipher.previous) if cipher]
        tags = [cipher.tag(bytes([kind]) + name.encode()) for name in names for cipher in ciphers]
        select = "SELECT tag, sealed FROM bioauth_records WHERE kind = ? AND tag IN "
        rows = dict(self.session.rows(f"{select}({','.join('?' * len(tags))})", int(kind), *tags))
        return [_Found(tag, as_bytes(rows[tag])) for tag in tags if tag in rows]

    def _fetch(self, kind: Kind, name: str) -> _Found | None:
        if self.cipher.previous is None:
            tag = self.tag(kind, name)
            select = "SELECT sealed FROM bioauth_records WHERE kind = ? AND tag = ?"
            rows = self.session.rows(select, int(kind), tag)
            found = _Found(tag, as_bytes(rows[0][0])) if rows else None
        else:
            found = next(iter(self._select(kind, [name])), None)
        if self.writable:
            if len(self._seen) > 64:
                self._seen.clear()
            self._seen[kind, name] = found
        return found

    def _replace(self, kind: Kind, name: str, new: _Found | None) -> _Found | None:
        old = self._seen[kind, name] if (kind, name) in self._seen else self._fetch(kind, name)
        self._seen[kind, name] = new
        if new is not None:
            self.digest_change += self.mark(kind, *new)
        if old is not None:
            self.digest_change -= self.mark(kind, *old)
        return old


def rows_after(session: Session, after: int) -> Iterator[StoredRow]:
    select = "SELECT id, kind, tag, expires, sealed FROM bioauth_records WHERE id > ?"
    for number, kind, tag, expires, ciphertext in session.stream(select, after):
        yield StoredRow(number, kind, as_bytes(tag), expires, as_bytes(ciphertext))


def all_rows(session: Session) -> Iterator[StoredRow]:
    """Yield every row. Raise at the end if one was skipped because its id was edited."""
    remaining = session.rows("SELECT count(*) FROM bioauth_records")[0][0]
    for row in rows_after(session, 0):
        remaining -= 1
        yield row
    if remaining:
        raise damaged("a record is hidden")


def padded(length: int, block: int = 64) -> int:
    """Round a length up to whole blocks, so that a ciphertext's size does not give a name away."""
    return -(-length // block) * block
