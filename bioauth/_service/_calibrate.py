"""Fits the site's own back end, from the enrolled people or from a manifest."""

import logging
import os
from itertools import islice
from typing import TYPE_CHECKING

from bioauth._service._engine import Engine
from bioauth.errors import StoreError
from bioauth.matching import Template
from bioauth.store import ReadTransaction

if TYPE_CHECKING:
    from bioauth._calibration import CalibrationReport

_log = logging.getLogger("bioauth")
_MOST_PEOPLE = 3000  # 4.5 million pairs
_TRIES = 3


def calibrate(
    engine: Engine, manifest: str | os.PathLike[str] | None, *, apply: bool
) -> "CalibrationReport":
    """Fitting is too slow for a transaction, so it starts over if the store changed meanwhile."""
    listed = None if manifest is None else _from_manifest(engine, manifest)
    for _ in range(_TRIES):
        with engine.store.read() as snapshot:
            settings, matcher = snapshot.settings, engine.matcher(snapshot)
            numbers, people = _from_store(snapshot) if listed is None else (set(), listed)
        fitted, report = matcher.fit_site(people, settings.policy.fmr)
        if not apply:
            return report
        with engine.store.write() as transaction:
            changed = transaction.users.changed_since(settings.cursor)
            now = transaction.settings
            same = (now.calibration, now.policy) == (settings.calibration, settings.policy)
            if same and changed is not None and not changed & numbers:
                engine.adopt(transaction, fitted)
                transaction.trail.record("calibrate", detail=f"{len(people)} people")
                return report
    raise StoreError("The store kept changing while it was calibrated: pause enrolment and retry.")


def _from_store(snapshot: ReadTransaction) -> tuple[set[int], dict[str, Template]]:
    names = dict(islice(snapshot.users.names(), _MOST_PEOPLE))
    stored = snapshot.users.templates_by_id(sorted(names))
    return set(names), {name: Template.from_bytes(data).original() for name, data in stored.items()}


def _from_manifest(engine: Engine, manifest: str | os.PathLike[str]) -> dict[str, Template]:
    from bioauth._service._manifest import Builder, people_in

    with engine.store.read() as snapshot:
        builder = Builder(engine.uncalibrated, snapshot.settings.policy)
    people = {person: template for person, template, _ in builder.build(people_in(manifest))}
    if builder.refused:
        first = builder.refused[0]
        _log.warning(
            "Calibration left out %d recordings, such as %r: %s",
            *(len(builder.refused), first.source, first.reason),
        )
    return people
