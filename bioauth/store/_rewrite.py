"""Passes over a whole store, in bounded memory: sealing it anew, and copying it."""

import itertools
from collections.abc import Iterator

from bioauth.errors import TamperError
from bioauth.store import _format
from bioauth.store._audit import AUDIT_COLUMNS, SHARDS, Trail, place
from bioauth.store._database import Row, Session, as_bytes
from bioauth.store._records import (
    DIGEST_MODULUS,
    DISPOSABLE,
    ERASABLE,
    RECORD_COLUMNS,
    Kind,
    Records,
    all_rows,
)
from bioauth.store._seal import Sealer, damaged


def reseal(session: Session, old: Sealer, new: Sealer) -> None:
    """Move every row to another data key and to the current format.

    It refuses a store that was edited: new seals would make the edit look genuine.
    """
    before, after = (Records(session, sealer, writable=True) for sealer in (old, new))
    expected = Trail(before).digest()
    found, digest = _reseal_records(before, after)
    if found % DIGEST_MODULUS != expected:
        raise damaged("a record is missing, extra or old")
    for shard, position, sealed in _entries(session):
        plain = old.open(sealed, place(shard, position))
        update = "UPDATE bioauth_audit SET sealed = ? WHERE shard = ? AND position = ?"
        session.change_one(update, new.seal(plain, place(shard, position)), shard, position)
    Trail(after).set_digest(digest)
    _format.write_header(session, new.header)


def _reseal_records(before: Records, after: Records) -> tuple[int, int]:
    """Return the digests of the old rows and of the new."""
    session, version = before.session, before.sealer.header.format
    found = digest = 0
    for row in all_rows(session):
        try:
            name, payload = before.open(row.kind, row.tag, row.sealed)
        except TamperError:
            if row.kind not in DISPOSABLE:
                raise
            session.run("DELETE FROM bioauth_records WHERE id = ?", row.id)
            continue
        kind = Kind(row.kind)
        tag, sealed = after.seal(kind, name, _format.upgrade(version, kind, payload))
        update = "UPDATE bioauth_records SET tag = ?, sealed = ? WHERE id = ?"
        session.change_one(update, tag, sealed, row.id)
        found += before.mark(kind, row.tag, row.sealed)
        digest += after.mark(kind, tag, sealed)
    return found, digest


def copy_rows(source: Session, target: Session) -> None:
    """Copy ciphertext as it stands, so that the same key opens the copy."""
    _format.write_header(target, _format.read_header(source))
    filler = target.database.filler
    records = (
        (row.kind, row.tag, row.expires, filler if row.kind in ERASABLE else None, row.sealed)
        for row in all_rows(source)
    )
    tables: dict[str, Iterator[Row]] = {RECORD_COLUMNS: records, AUDIT_COLUMNS: _entries(source)}
    for table, rows in tables.items():
        while batch := list(itertools.islice(rows, 64)):
            target.insert(table, batch)


def _entries(session: Session) -> Iterator[tuple[int, int, bytes]]:
    select = "SELECT position, sealed FROM bioauth_audit WHERE shard = ? AND position > ?"
    for shard in range(SHARDS):
        for position, sealed in session.stream(select, 0, shard):
            yield shard, position, as_bytes(sealed)
