"""Fits the site model on request, to the users or to a manifest's people."""

from collections.abc import Mapping
from dataclasses import replace

from bioauth._calibration import CalibrationReport, Subject, adopting, calibrated
from bioauth._service.caller import Caller
from bioauth._service.engine import Engine
from bioauth._service.learn_site import learn_site, sample
from bioauth.errors import CalibrationError, StoreError
from bioauth.scoring import ORIGINAL

_MAX_PEOPLE = 2000  # 2 million pairs
_TRIES = 3


def calibrate(
    engine: Engine, listed: Mapping[str, Subject] | None, caller: Caller, *, apply: bool
) -> CalibrationReport:
    """Fit the site model, and keep it if it is better.

    Fitting is too slow for a transaction, so it starts again if the store changed meanwhile.
    """
    for _ in range(_TRIES):
        with engine.store.read() as snapshot:
            settings, scorer = snapshot.settings, engine.scorer(snapshot)
            calibration = engine.calibration(snapshot)
            users = sample(snapshot, calibration, _MAX_PEOPLE if listed is None else 0)
        people = listed or {name: Subject.of(scorer.refresh(t)) for name, t in users.items()}
        fit, report = calibrated(scorer, people, settings.policy)
        if not (apply and report.better):
            return report
        with engine.store.write() as transaction:
            now = transaction.settings
            if (now.calibration, now.policy, now.cursor) == (
                settings.calibration,
                settings.policy,
                settings.cursor,
            ):
                adopted = adopting(
                    scorer.models,
                    replace(calibration, site=scorer.site),
                    {ORIGINAL: fit},
                    scorer.site.fit(),
                )
                # A manifest's people may have used another device, so test the fit on the users.
                engine.adopt(transaction, adopted if listed is None else adopted.overdue())
                transaction.audit_log.record(
                    "calibrate", actor=caller.name, detail=f"{len(people)} people"
                )
                break
    else:
        raise StoreError(
            "The store kept changing while it was calibrated: pause enrolment and retry."
        )
    learn_site(engine)
    return report


def undo_calibration(engine: Engine, caller: Caller) -> None:
    """Restore the fit that the last `calibrate` replaced."""
    with engine.store.write() as transaction:
        models, calibration = engine.uncalibrated.models, engine.calibration(transaction)
        if calibration.before is None or not calibration.is_current(models):
            raise CalibrationError("There is no calibration to undo: the store learns by itself.")
        restored = adopting(
            models, calibration, {ORIGINAL: replace(calibration.before, limits={})}, None
        )
        engine.adopt(transaction, restored.overdue())
        transaction.audit_log.record("undo_calibration", actor=caller.name)
    learn_site(engine)
