"""A store at a glance."""

from bioauth._calibration import status_of
from bioauth._service._engine import Engine
from bioauth._service._learn_site import sample
from bioauth._service._values import Status

_MOST_USERS = 1000  # who are searched for look-alikes, and for those whom strangers match most


def status(engine: Engine) -> Status:
    with engine.store.read() as snapshot:
        settings, matcher = snapshot.settings, engine.matcher(snapshot)
        users = sample(snapshot, matcher.calibration, _MOST_USERS)
    calibration = status_of(matcher, users, settings.policy)
    return Status(
        location=engine.store.database.name,
        format=snapshot.records.sealer.header.format,
        users=settings.users,
        modalities=settings.modalities,
        policy=settings.policy,
        calibration=calibration,
        warnings=calibration.warnings + engine.store.warnings(),
    )
