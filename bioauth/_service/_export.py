"""What is held about one person, and the audit trail, in forms that can be handed over."""

import csv
import io
import math
from collections.abc import Iterable
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from bioauth._service._people import describe
from bioauth._service._values import Caller
from bioauth.errors import _printable
from bioauth.matching import Template, TemplateEntry
from bioauth.store import AuditEntry, Store, oldest_first

AUDIT_COLUMNS = ("time", "action", "user_id", "outcome", "score", "actor", "detail")
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def export(store: Store, user_id: str, caller: Caller) -> dict[str, Any]:
    held = export_without_trail(store, user_id, caller)
    entries = (entry for entry in oldest_first(store, None) if entry.user_id == user_id)
    return held | {"audit": list(map(as_json, entries))}


def export_without_trail(store: Store, user_id: str, caller: Caller) -> dict[str, Any]:
    """It is audited before anything is handed over. The id may be of someone who was removed."""
    with store.read() as snapshot:
        user = snapshot.users.get(user_id)
    with store.attempt() as transaction:
        transaction.trail.record("export", user_id, actor=caller.name)
    entries = Template.from_bytes(user.template).entries if user else ()
    return {
        "user_id": user_id,
        "exported": datetime.now(UTC).isoformat(),
        "user": as_json(describe(user, snapshot.settings.policy)) if user else None,
        "template": list(map(_entry, entries)),
        "replay_fingerprint_bytes": len(user.history) if user else 0,
    }


def _entry(entry: TemplateEntry) -> dict[str, Any]:
    features = entry.features
    learned = datetime.fromtimestamp(entry.day * 86_400, UTC).date().isoformat()
    return {
        "modality": entry.modality,
        "lead": features.lead,
        "session": None if entry.session < 0 else entry.session,
        "learned_on": learned if entry.day else None,
        "heart_rate": 60 / features.period,
        "quality": features.quality,
        "log_height": features.height if math.isfinite(features.height) else None,
        "features": features.shape.tolist(),
        "embedding": entry.vector.tolist(),
        "model": entry.model_id,
    }


def as_json(value: Any) -> dict[str, Any]:
    """A dataclass in JSON's types."""

    def plain(item: object) -> object:
        if isinstance(item, float) and not math.isfinite(item):
            return None
        if isinstance(item, datetime):
            return item.isoformat()
        return list(item) if isinstance(item, tuple) else item

    return asdict(value, dict_factory=lambda pairs: {name: plain(item) for name, item in pairs})


def audit_row(entry: AuditEntry) -> list[object]:
    score = None if entry.score is None else round(entry.score, 2)
    time = entry.time.strftime("%Y-%m-%dT%H:%M:%SZ")
    return [time, entry.action, entry.user_id, entry.outcome, score, entry.actor, entry.detail]


def audit_csv(entries: Iterable[AuditEntry]) -> str:
    """Lines to follow the heading, which are safe in a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_harmless, audit_row(entry)) for entry in entries)
    return text.getvalue()


def _harmless(cell: object) -> object:
    """A name typed at a door must not become a formula, whether cells end at commas or at `;`."""
    if not isinstance(cell, str):
        return cell
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in _printable(cell).split(";")
    )
