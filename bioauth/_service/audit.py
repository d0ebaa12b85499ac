"""Reads and prunes the audit log."""

import warnings
from collections.abc import Iterator
from datetime import datetime

from bioauth.store import AuditEntry, Store, audit_page, clean_name, oldest_first
from bioauth.store.audit.follow import AuditBatch as AuditBatch
from bioauth.store.audit.follow import entries_after as entries_after
from bioauth.store.audit.prune import Pruned
from bioauth.store.audit.prune import prune as prune


def read_log(
    store: Store,
    user_id: str | None = None,
    since: datetime | None = None,
    limit: int | None = None,
    transaction: str | None = None,
) -> Iterator[AuditEntry]:
    """Yield the entries that pass every filter, oldest first. A `limit` keeps the newest ones.

    Without a `limit` or a `transaction`, the entries are never all in memory at once.
    """
    if transaction is not None:
        entries = [
            entry
            for entry in find_transaction(store, transaction)
            if user_id in (None, entry.user_id) and (since is None or entry.time >= since)
        ]
        return iter(entries if limit is None else entries[-limit:])
    if limit is None:
        return (entry for entry in oldest_first(store, since) if user_id in (None, entry.user_id))
    matching = {} if user_id is None else {"user_id": user_id}
    entries, cursor = audit_page(store, limit, since=since, matching=matching)
    while cursor and (left := limit - len(entries)):
        older, cursor = audit_page(store, left, cursor=cursor, since=since, matching=matching)
        entries += older
    return reversed(entries)


def find_transaction(store: Store, transaction: str) -> list[AuditEntry]:
    """Return the attempts, retries and confirmations of one transaction, oldest first."""
    transaction = clean_name(transaction, "A transaction id")
    with store.read() as snapshot:
        return sorted(snapshot.audit_log.of_transaction(transaction), key=lambda entry: entry.time)


def prune_log(store: Store, before: datetime, actor: str | None = None) -> int:
    """Delete the entries older than `before` and return their number. Warn if any are left."""
    pruned = prune(store, before, actor)
    if pruned.left:
        warnings.warn(left_behind(pruned), stacklevel=3)
    return pruned.deleted


def left_behind(pruned: Pruned) -> str:
    """Explain why pruning left entries that were due."""
    return (
        f"Audit entries that are old enough but were left: {pruned.left:,}. They were written "
        "after newer ones, so a clock was wrong. They will go when those newer entries are pruned."
    )
