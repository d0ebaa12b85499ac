"""Reading and pruning the audit trail, and repairing a store."""

from datetime import datetime
from itertools import islice

from bioauth._service._engine import Engine
from bioauth.store import (
    SHARDS,
    AuditEntry,
    Mode,
    Store,
    Trail,
    Transaction,
    accept_records,
    drop_unreadable,
    restart_broken_chains,
)


def read_trail(
    store: Store, user_id: str | None, since: datetime | None, limit: int | None
) -> list[AuditEntry]:
    with store.records(Mode.READ) as records:
        wanted = (
            entry
            for entry in Trail(records).newest_first()
            if user_id in (None, entry.user_id) and (since is None or entry.time >= since)
        )
        return list(islice(wanted, limit))[::-1]


def prune_trail(store: Store, before: datetime) -> int:
    """What is pruned is proved first, so that pruning cannot hide an edit."""
    with store.read() as snapshot:
        cuts = {shard: snapshot.trail.last_before(shard, before) for shard in range(SHARDS)}
    with store.write() as transaction:
        trail = transaction.trail
        pruned = sum(trail.cut(shard, at.position, at.hash) for shard, at in cuts.items() if at)
        trail.record("prune_audit", detail=f"{pruned} entries before {before.isoformat()}")
    return pruned


def repair(engine: Engine) -> tuple[str, ...]:
    with engine.store.records(Mode.EXCLUSIVE) as records:
        transaction = Transaction(records)
        transaction.calibration()  # nothing could stand in for it, so it must not be dropped
        matcher = engine.matcher(transaction)
        dropped = drop_unreadable(transaction)
        for user_id in dropped:
            matcher = matcher.removed(user_id)
            transaction.trail.record("remove", user_id, detail="damaged")
        engine.adopt(transaction, matcher)
        lost = restart_broken_chains(records)
        accept_records(records)
        transaction.trail.record("repair", detail=f"{lost} audit entries given up")
        transaction.finish()
    engine.store.database.erase_journal()
    return tuple(dropped)
