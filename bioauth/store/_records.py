"""Sealed records, each found by the keyed hash of its kind and name."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from bioauth.errors import TamperError
from bioauth.store._database import Session, as_bytes
from bioauth.store._seal import Sealer, damaged

DIGEST_MODULUS = 2**256
RECORD_COLUMNS = "bioauth_records (kind, tag, expires, filler, sealed)"
_TAGS_A_QUERY = 256


class Kind(IntEnum):
    """What a record holds. docs/store-format.md has the layouts."""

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


_KINDS = frozenset(Kind)
DISPOSABLE = frozenset({Kind.ANSWER, Kind.SEGMENT, Kind.ATTEMPT})
# The digest of these is kept in the heads, so `check` finds one that is missing, extra or old.
DIGESTED = _KINDS - DISPOSABLE - {Kind.HEAD}
ERASABLE = frozenset(
    {Kind.CALIBRATION, Kind.TEMPLATE, Kind.USER_STATE, Kind.DECOY, Kind.SEGMENT, Kind.ATTEMPT}
)


class StoredRow(NamedTuple):
    id: int
    kind: int
    tag: bytes
    expires: int | None
    sealed: bytes


class Records:
    """The records of one transaction."""

    def __init__(self, session: Session, sealer: Sealer, *, writable: bool) -> None:
        self.session = session
        self.sealer = sealer
        self.digest_change = 0
        self._writable = writable
        self._seen: dict[tuple[Kind, bytes], bytes | None] = {}  # spares a write its own read

    def lock(self, subject: str) -> None:
        """Keep other attempts away from `subject`. Call it before reading what will change."""
        number = int.from_bytes(self.sealer.tag(b"\0" + subject.encode())[:8], signed=True)
        self.session.database.lock(self.session, number)

    def get(self, kind: Kind, name: str = "") -> bytes | None:
        tag = self.tag(kind, name)
        sealed = self._fetch(kind, tag)
        return None if sealed is None else self.open(kind, tag, sealed)[1]

    def get_many(
        self, kind: Kind, names: Sequence[str], *, skip_damaged: bool = False
    ) -> dict[str, bytes]:
        """The payloads that exist, in the order asked, in few queries."""
        found = {}
        for start in range(0, len(names), _TAGS_A_QUERY):
            tags = [self.tag(kind, name) for name in names[start : start + _TAGS_A_QUERY]]
            select = "SELECT tag, sealed FROM bioauth_records WHERE kind = ? AND tag IN "
            rows = dict(
                self.session.rows(f"{select}({','.join('?' * len(tags))})", int(kind), *tags)
            )
            for tag in (tag for tag in tags if tag in rows):
                try:
                    name, payload = self.open(kind, tag, as_bytes(rows[tag]))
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

    def has(self, kind: Kind, name: str) -> bool:
        return self._fetch(kind, self.tag(kind, name)) is not None

    def put(self, kind: Kind, name: str, payload: bytes, expires: int | None = None) -> None:
        tag, sealed = self.seal(kind, name, payload)
        if self._replace(kind, tag, sealed) is None:
            filler = self.session.database.filler if kind in ERASABLE else None
            self.session.insert(RECORD_COLUMNS, [(int(kind), tag, expires, filler, sealed)])
        else:
            update = "UPDATE bioauth_records SET sealed = ?, expires = ? WHERE kind = ? AND tag = ?"
            self.session.change_one(update, sealed, expires, int(kind), tag)

    def delete(self, kind: Kind, name: str) -> None:
        tag = self.tag(kind, name)
        if self._replace(kind, tag, None) is not None:
            delete = "DELETE FROM bioauth_records WHERE kind = ? AND tag = ?"
            self.session.change_one(delete, int(kind), tag)

    def scan(self, kind: Kind) -> Iterator[tuple[str, bytes]]:
        """Names and payloads, in the order of their tags: in effect, shuffled."""
        select = "SELECT tag, sealed FROM bioauth_records WHERE kind = ? AND tag > ?"
        for tag, sealed in self.session.stream(select, b"", int(kind)):
            yield self.open(kind, tag, as_bytes(sealed))

    def following(self, kind: Kind, name: str) -> bytes | None:
        """The payload of the record that `name` would lie just before, wrapping round."""
        select = "SELECT tag, sealed FROM bioauth_records WHERE kind = ? AND tag > ?"
        for start in (self.tag(kind, name), b""):
            for tag, sealed in self.session.rows(f"{select} ORDER BY 1 LIMIT 1", int(kind), start):
                return self.open(kind, as_bytes(tag), as_bytes(sealed))[1]
        return None

    def tag(self, kind: Kind, name: str) -> bytes:
        return self.sealer.tag(bytes([kind]) + name.encode())

    def seal(self, kind: Kind, name: str, payload: bytes) -> tuple[bytes, bytes]:
        """A record's tag and ciphertext. The name goes inside, so that tags can be made again."""
        tag, encoded = self.tag(kind, name), name.encode()
        plain = len(encoded).to_bytes(2) + encoded.ljust(padded(len(encoded)), b"\0") + payload
        return tag, self.sealer.seal(plain, bytes([kind]) + tag)

    def open(self, kind: int, tag: bytes, sealed: bytes) -> tuple[str, bytes]:
        if not isinstance(kind, int) or kind not in _KINDS:
            raise damaged("a record is of no known kind")
        plain = self.sealer.open(sealed, bytes([kind]) + tag)
        length = int.from_bytes(plain[:2])
        return plain[2 : 2 + length].decode(), plain[2 + padded(length) :]

    def mark(self, kind: int, tag: bytes, sealed: bytes | None) -> int:
        """What a row adds to the digest."""
        if sealed is None or kind not in DIGESTED:
            return 0
        return self.sealer.mark(sealed, bytes([kind]) + tag)

    def _fetch(self, kind: Kind, tag: bytes) -> bytes | None:
        select = "SELECT sealed FROM bioauth_records WHERE kind = ? AND tag = ?"
        found = self.session.rows(select, int(kind), tag)
        sealed = as_bytes(found[0][0]) if found else None
        if self._writable:
            if len(self._seen) > 64:
                self._seen.clear()
            self._seen[kind, tag] = sealed
        return sealed

    def _replace(self, kind: Kind, tag: bytes, sealed: bytes | None) -> bytes | None:
        old = self._seen[kind, tag] if (kind, tag) in self._seen else self._fetch(kind, tag)
        self._seen[kind, tag] = sealed
        self.digest_change += self.mark(kind, tag, sealed) - self.mark(kind, tag, old)
        return old


def all_rows(session: Session) -> Iterator[StoredRow]:
    """Every row, or an error at the end: one with a doctored id must not pass unseen."""
    remaining = session.rows("SELECT count(*) FROM bioauth_records")[0][0]
    select = "SELECT id, kind, tag, expires, sealed FROM bioauth_records WHERE id > ?"
    for number, kind, tag, expires, sealed in session.stream(select, 0):
        remaining -= 1
        yield StoredRow(number, kind, as_bytes(tag), expires, as_bytes(sealed))
    if remaining:
        raise damaged("a record is hidden")


def padded(length: int, block: int = 64) -> int:
    """Ciphertext is as long as its text, and the length of a name says something about it."""
    return -(-length // block) * block
