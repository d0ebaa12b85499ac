"""Gathers what is held about one person, in a form that can be handed to them."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from bioauth._json import json_value
from bioauth._service.caller import Caller
from bioauth._service.people._info import describe
from bioauth._service.results import date_of
from bioauth.matching import Template, TemplateEntry
from bioauth.store import AuditEntry, Store, audit_page

_PAGE = 1000  # audit entries


def export(store: Store, user_id: str, caller: Caller) -> dict[str, Any]:
    """Return the export in JSON's types. The id may be that of someone who was removed."""
    held: dict[str, Any] = json.loads("".join(export_pieces(store, user_id, caller)))
    return held


def export_pieces(store: Store, user_id: str, caller: Caller) -> Iterator[str]:
    """Audit an export now, and return its JSON text in pieces that are each quick to make.

    While the audit log is being searched the pieces are spaces, which keep a connection open.
    """
    with store.read() as snapshot:
        person = snapshot.users.person(user_id)
    with store.attempt() as transaction:
        transaction.audit_log.record("export", user_id, actor=caller.name)
    entries = Template.from_bytes(person.template).entries if person and person.template else ()
    held = {
        "user_id": user_id,
        "exported": datetime.now(UTC),
        "user": describe(person, snapshot.settings.policy) if person else None,
        "template": list(map(_entry, entries)),
        "replay_fingerprint_bytes": len(person.history) if person else 0,
    }

    def pieces() -> Iterator[str]:
        newest_first: list[AuditEntry] = []
        cursor = None
        while True:
            page, cursor = audit_page(store, _PAGE, cursor=cursor, matching={"user_id": user_id})
            newest_first += page
            if cursor is None:
                break
            yield " "
        own = _of_latest_holder(newest_first[::-1])
        withheld = len(newest_first) - len(own)
        yield json.dumps(json_value(held | {"audit": own, "audit_withheld": withheld}))

    return pieces()


def _of_latest_holder(entries: list[AuditEntry]) -> list[AuditEntry]:
    """Leave out what happened to an id before it was given to its latest holder.

    An id changes hands when it is added or enrolled after a removal, and it may have done so when
    a template was replaced. This goes by the order of the entries, which no wrong clock disturbs.
    """
    start, is_held = 0, False
    for position, entry in enumerate(entries):
        if entry.action == "remove":
            is_held = False
        elif entry.action in ("add_user", "enroll"):
            how = (entry.detail or "").replace(",", " ").split()
            # If the start of the log was pruned, a further visit may be the first entry left.
            if "replace" in how or not (is_held or "add" in how):
                with_consent = position > 0 and entries[position - 1].action == "consent"
                start = position - with_consent
            is_held = True
    return entries[start:]


def _entry(entry: TemplateEntry) -> dict[str, Any]:
    """Describe one lead of one recording. The keys are those of earlier releases' exports."""
    features, day = entry.features, date_of(entry)
    return {
        "modality": entry.modality,
        "lead": features.lead,
        "session": None if entry.is_learned else entry.session,
        "learned_on": day if entry.is_learned else None,
        "visit": entry.session,
        "date": day,
        "device": entry.device or None,
        "heart_rate": entry.heart_rate,
        "quality": features.quality,
        "log_height": features.log_amplitude,
        "features": features.shape,
        "embedding": entry.vector,
        "crowding": entry.cohort_similarity,
        "narrowness": entry.bandwidth_loss,
        "model": entry.model_id,
    }
