"""Checks recordings for an operator. Nothing is stored but an audit entry for each trial."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bioauth._replay import History
from bioauth._service._rate_check import rate_doubt
from bioauth._service.caller import Caller
from bioauth._service.engine import Engine
from bioauth._service.enrol import known_user
from bioauth._service.learn_site import sample
from bioauth._service.probe import PoorSignal, Probe, examine, incomparable, measure_each
from bioauth.errors import Cause
from bioauth.matching import LeadFeatures, Template
from bioauth.policy import Policy
from bioauth.recording import Recording
from bioauth.scoring import Scorer, accept_or_refuse


@dataclass(frozen=True)
class Inspection:
    """Whether one recording could be enrolled.

    Attributes:
        mean_beat: at 250 Hz. Only an ECG has one.
        doubt: a question to settle before enrolling, if the sampling rate looks wrong.
    """

    usable: bool
    reason: str
    cause: Cause | None = None
    heart_rate: float | None = None
    mean_beat: list[float] | None = None
    doubt: str | None = None


@dataclass(frozen=True)
class Trial:
    """The result of a practice attempt. It is no decision, so never open a door on it.

    Recordings that were `seen_before` prove nothing.
    """

    recognised: bool
    reason: str
    threshold: float
    score: float | None = None
    cause: Cause | None = None
    seen_before: bool = False


def inspect(engine: Engine, recording: Recording) -> Inspection:
    """Check the quality of a recording, and whether its sampling rate is plausible."""
    with engine.store.read() as snapshot:
        policy, people = snapshot.settings.policy, sample(snapshot, engine.calibration(snapshot), 0)
    processed, poor = measure_each([recording], policy)
    if poor:
        return Inspection(False, str(poor[0]), poor[0].cause)
    heart_rate, beat = processed[0].heart_rate, processed[0].leads[0]
    if recording.modality != "ecg":
        return Inspection(True, "Good.", None, heart_rate)
    others = _first_beats(people.values(), beat.lead, recording.device or "")
    doubt = rate_doubt(beat, recording.fs, others)
    shape = beat.shape.astype(float).round(3).tolist()
    return Inspection(True, doubt or "Good.", None, heart_rate, shape, doubt)


def _first_beats(people: Iterable[Template], lead: str, device: str) -> list[LeadFeatures]:
    """Return the first enrolled mean beat of each person who has this lead from this device."""
    entries = (one.channels.get(("ecg", lead), [])[:1] for one in people)
    return [entry.features for first in entries for entry in first if entry.device == device]


def trial(engine: Engine, user_id: str, recordings: Sequence[Recording], caller: Caller) -> Trial:
    """Compare as `verify` does, but ignore a lockout, count no failure and learn nothing."""
    with engine.store.read() as snapshot:
        policy, scorer = snapshot.settings.policy, engine.scorer(snapshot)
        user = known_user(snapshot, user_id)
    template = scorer.refresh(Template.from_bytes(user.template))
    result = _compare(
        scorer,
        template,
        examine(recordings, policy).probe,
        policy,
        History.from_bytes(user.history),
    )
    outcome = "poor_signal" if result.cause else "recognised" if result.recognised else "no_match"
    with engine.store.attempt() as transaction:
        transaction.audit_log.record(
            "trial",
            user_id,
            outcome=outcome,
            score=result.score,
            actor=caller.name,
            detail=result.cause,
        )
    return result


def _compare(
    scorer: Scorer, template: Template, probe: Probe | PoorSignal, policy: Policy, history: History
) -> Trial:
    if isinstance(probe, PoorSignal):
        return Trial(False, probe.reason, policy.threshold, cause=probe.cause)
    verdict = accept_or_refuse(
        scorer, template, probe.template, policy, policy.threshold, probe.same_body
    )
    if verdict.match is None:
        signal = incomparable(template, probe.template, policy)
        return Trial(False, signal.reason, policy.threshold, cause=signal.cause)
    refusal = (
        f"Not recognised: {verdict.shortfall}." if verdict.shortfall else probe.mismatch_reason
    )
    return Trial(
        verdict.accepted,
        "Recognised." if verdict.accepted else refusal,
        policy.threshold,
        verdict.match.score,
        seen_before=probe.is_in(history) or probe.looped,
    )
