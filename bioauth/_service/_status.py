"""A store at a glance."""

import hashlib

from bioauth._calibration import CalibrationStatus, status_of
from bioauth._service._engine import Engine
from bioauth._service._learn_site import sample
from bioauth._service._values import Status

_MOST_USERS = 1000  # who are searched for look-alikes, and for those whom strangers match most


class StatusReader:
    """Compares the users again only when what that rests on has changed. Safe among threads."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._kept: dict[bool, tuple[object, CalibrationStatus]] = {}  # by `most_matched`

    def read(self, *, most_matched: bool = True) -> Status:
        store = self._engine.store
        with store.read() as snapshot:
            settings, matcher = snapshot.settings, self._engine.matcher(snapshot)
            users = sample(snapshot, matcher.calibration, _MOST_USERS)
        digest = hashlib.sha256()
        for name, template in users.items():
            digest.update(name.encode() + template.to_bytes())
        grounds = settings.policy, settings.calibration, digest.digest()
        kept = self._kept.get(most_matched)
        if kept is None or kept[0] != grounds:
            found = status_of(matcher, users, settings.policy, most_matched=most_matched)
            self._kept[most_matched] = kept = grounds, found
        return Status(
            location=store.database.name,
            format=snapshot.records.sealer.header.format,
            users=settings.users,
            modalities=settings.modalities,
            policy=settings.policy,
            calibration=kept[1],
            warnings=kept[1].warnings + store.warnings(),
        )
