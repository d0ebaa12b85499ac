"""One attempt to pass as a named user, or as the holder of a badge.

A terminal must not learn who is enrolled. So where it names someone who cannot be accepted, the
attempt runs against a decoy: a stand-in record that counts failures and remembers recordings as a
user's does, and that never matches.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from bioauth._replay import History
from bioauth._service import _lockout
from bioauth._service._retries import FirstAnswer, Request, parse_decision
from bioauth._service.call import WITHDRAWN, Call, longest_seconds
from bioauth._service.caller import Caller
from bioauth._service.claims import Claim, resolve
from bioauth._service.engine import Engine
from bioauth._service.learn_site import observe
from bioauth._service.pause import pad
from bioauth._service.probe import (
    REASONS,
    Attempt,
    PoorSignal,
    Probe,
    calibration_in_force,
    examine,
    incomparable,
    reexamine,
)
from bioauth.decision import Decision, Outcome
from bioauth.matching import Template
from bioauth.recording import Recording
from bioauth.scoring import Verdict, accept_or_refuse
from bioauth.store import Attempts, Badge, Failures, Transaction, User
from bioauth.store.audit.entry import attempt_reference

# A terminal's refusal takes a multiple of this, which hides what the decoy's work cannot even out.
_REFUSAL_TICK_SECONDS = 0.01
# What a caller that is not a terminal is told about someone whose heartbeat is not compared.
_NOT_COMPARED = {
    "exempt": (Outcome.NO_MATCH, "No heartbeat is needed: use the other way in."),
    "suspended": (Outcome.NO_MATCH, "This user is suspended."),
    "expired": (Outcome.NO_MATCH, "This user's validity has ended."),
    "not_enrolled": (Outcome.UNKNOWN_USER, REASONS[Outcome.UNKNOWN_USER]),
    "unknown_user": (Outcome.UNKNOWN_USER, REASONS[Outcome.UNKNOWN_USER]),
    "unknown_badge": (Outcome.UNKNOWN_USER, "Nobody holds this badge."),
    "revoked_badge": (Outcome.UNKNOWN_USER, "This badge was revoked."),
}


@dataclass(frozen=True)
class Interim:
    """What the interim decisions of a live attempt add to its last recording.

    Attributes:
        admitted: the number of the user whose lockout was checked before the first comparison.
            Unless it is a pilot, the attempt was counted as their failure at that time.
        margin: added to the threshold, because the attempt stopped early.
        replayed: whether an interim decision found a replay.
        objection: why the attempt must be refused whatever its score.
    """

    admitted: int | None = None
    margin: float = 0.0
    replayed: bool = False
    objection: str | None = None


class Standing(NamedTuple):
    """The answer of `look_up`. `valid` is None for a terminal that is not running a pilot."""

    exempt: bool
    valid: bool | None


_NOT_LIVE = Interim()


def verify(
    engine: Engine, subject: str | Badge, recordings: Sequence[Recording], call: Call
) -> Decision:
    """Decide on whole recordings.

    The lockout, the comparison, the failure count and the audit entry share one transaction, and
    nothing is returned until it is committed.
    """
    call.require_provable(subject)
    attempt = examine(recordings, engine.likely_policy)
    named = subject if isinstance(subject, str) else [subject.number, subject.default_user]
    request = Request(call.caller, "verify", [named, call.transaction, call.fmr], recordings)
    with engine.store.attempt() as transaction:
        started = time.perf_counter()
        first = request.first_answer(transaction)
        verification = _Verification(engine, transaction, subject, call)
        if first is not None:
            decision = verification.repeat(first)
        else:
            call.require_strict_rate(transaction.settings.policy)
            decision = verification.decide(attempt, longest_seconds(recordings))
            request.remember(transaction, decision, verification.claim.user_id)
    return _evenly_timed(decision, call, started)


def conclude(
    engine: Engine,
    subject: str | Badge,
    call: Call,
    attempt: Attempt,
    interim: Interim,
    seconds: float,
) -> Decision:
    """Make the final decision of a live attempt, after `seconds` of contact."""
    with engine.store.attempt() as transaction:
        started = time.perf_counter()
        verification = _Verification(engine, transaction, subject, call, interim)
        decision = verification.decide(attempt, round(seconds, 1))
    return _evenly_timed(decision, call, started)


def look_up(engine: Engine, subject: str | Badge, caller: Caller) -> Standing:
    """Say whether someone is exempt, and whether they may enter at all. It needs no sensor."""
    with engine.store.attempt() as transaction:
        started = time.perf_counter()
        claim = resolve(transaction, subject)
        Call(caller).record(transaction, "look_up", claim.user_id, outcome=claim.standing)
    valid = claim.standing in ("active", "exempt", "not_enrolled")
    if caller.terminal:
        pad(started, _REFUSAL_TICK_SECONDS)
    is_told = not caller.terminal or caller.pilot is not None
    return Standing(claim.standing == "exempt", valid if is_told else None)


def user_or_decoy(transaction: Transaction, claim: Claim, caller: Caller) -> User | None:
    """Return whom the attempt runs against, or None if it is answered without a comparison."""
    if claim.user is None and caller.terminal and claim.standing != "exempt":
        return transaction.users.decoys.get(claim.decoy_id)
    return claim.user


def history_of(user: User) -> History:
    """Return a user's replay history. A new decoy has none stored."""
    return History.from_bytes(user.history) if user.history else History()


def _evenly_timed(decision: Decision, call: Call, started: float) -> Decision:
    if call.caller.terminal and not decision:
        pad(started, _REFUSAL_TICK_SECONDS)
    return decision


class _Verification:
    """The part of one attempt that runs inside its transaction."""

    def __init__(
        self,
        engine: Engine,
        transaction: Transaction,
        subject: str | Badge,
        call: Call,
        interim: Interim = _NOT_LIVE,
    ) -> None:
        self._engine, self._transaction, self._users = engine, transaction, transaction.users
        self._policy, self._scorer = transaction.settings.policy, engine.scorer(transaction)
        self._subject, self._call, self._caller = subject, call, call.caller
        self._interim = interim
        self._threshold = call.threshold(self._policy)
        self._shortfall: str | None = None
        self.claim = resolve(transaction, subject)
        self._may_learn = self.claim.may_learn and self._caller.pilot != "observe"

    def decide(self, attempt: Attempt, seconds: float) -> Decision:
        claim, subject = self.claim, self._subject
        user = user_or_decoy(self._transaction, claim, self._caller)
        if user is None:
            decision = self._answer(*_NOT_COMPARED[claim.standing])
            decision = replace(decision, exempt=claim.standing == "exempt")
        else:
            decision = self._try(user, attempt)
            if self._caller.terminal and not decision and not user.is_decoy:
                self._make_a_decoys_queries(decision)
        detail = decision.cause or self._shortfall
        if isinstance(subject, Badge) and claim.user_id is None:
            detail = f"badge {subject.number}"
        decision = self._call.finish(
            self._transaction,
            "verify",
            claim.user_id,
            decision,
            {"badge": subject.number} if isinstance(subject, Badge) else {"sub": subject},
            outcome=decision.outcome if claim.user else claim.standing,
            score=decision.score,
            detail=detail,
            attempt=attempt_reference(decision.attempt_id),
            seconds=seconds,
        )
        if self._caller.terminal:
            return replace(decision, score=None, calibration=calibration_in_force(self._scorer))
        return decision

    def repeat(self, first: FirstAnswer) -> Decision:
        """Answer a retry as before, or refuse it if the person may no longer be accepted.

        Nothing is compared or counted, and no new receipt is made.
        """
        decision = None if first.fields is None else parse_decision(first.fields)
        user, answer = self.claim.user, decision
        if decision is None or (decision.exempt and self.claim.standing != "exempt"):
            answer = self._answer(Outcome.NO_MATCH)
        elif decision.accepted:
            if user is None or not first.still_accepts(user, self._policy):
                answer = self._answer(Outcome.NO_MATCH)
            elif wait := _lockout.user_wait(user.failures, self._policy):
                answer = self._locked(wait)
        assert answer is not None
        self._call.record(
            self._transaction,
            "verify_retry",
            self.claim.user_id,
            outcome=answer.outcome,
            detail=None if answer is decision else WITHDRAWN,
            attempt=attempt_reference(answer.attempt_id),
        )
        return answer

    def _try(self, user: User, attempt: Attempt) -> Decision:
        # A live attempt was admitted earlier, and must not be locked out by its own count.
        admitted = user.number == self._interim.admitted
        if not admitted and (wait := _lockout.user_wait(user.failures, self._policy)):
            return self._locked(wait)
        probe = reexamine(attempt, self._policy).probe
        if isinstance(probe, PoorSignal):
            return self._poor(probe)
        history, template = history_of(user), None
        if self._interim.replayed or probe.is_replay(history, self._policy):
            decision = self._answer(Outcome.REPLAY)
        elif user.is_decoy:
            self._feign(probe)
            decision = self._decision_for(user, probe, Verdict(False, None))
        else:
            decision, template = self._compare(user, probe)
            if decision.outcome is Outcome.POOR_SIGNAL:
                return decision
        user = replace(
            user,
            template=user.template if template is None else template.to_bytes(),
            history=probe.remembered(history, decision.outcome, self._policy).to_bytes(),
            profile=user.profile.after(accepted=decision.accepted),
            failures=self._counted(user.failures, accepted=decision.accepted, already=admitted),
        )
        if decision.accepted and not self._caller.pilot:
            user = self.claim.accepted(user)
        self._users.save(user, template=template is not None)
        return decision

    def _counted(self, failures: Failures, *, accepted: bool, already: bool) -> Failures:
        if self._caller.pilot:
            return failures
        if already:  # count it again in place of the first time, so that a wait starts from now
            failures = failures._replace(total=max(failures.total - 1, 0))
        return _lockout.after(failures, self._policy, accepted=accepted)

    def _compare(self, user: User, probe: Probe) -> tuple[Decision, Template | None]:
        """Return the decision, and the template if it was embedded again or updated."""
        stored = self._engine.template(user.template)
        template = self._scorer.refresh(stored)
        verdict = self._verdict_on(template, probe)
        match = verdict.match
        if match is None and not self._caller.terminal:
            return self._poor(incomparable(template, probe.template, self._policy)), None
        self._shortfall = verdict.shortfall or self._interim.objection
        decision = self._decision_for(user, probe, verdict)
        learns = decision.accepted and self._may_learn
        observe(self._engine, self._caller.name, user.id, match, accepted=learns)
        if match is not None and learns and self._policy.adapt and probe.same_body is not False:
            updated = self._scorer.adapt(template, probe.template, match, self._threshold)
            template = updated or template
        return decision, None if template is stored else template

    def _keep(self, user: User, probe: Probe, *, compared: bool) -> str | None:
        """Keep the probe for `confirm`, and return the id under which it is kept."""
        if self._caller.pilot == "observe":
            return None
        is_sound = compared and probe.same_body is not False and not self._interim.objection
        return Attempts(self._transaction.records).add(
            user.id,
            user.number,
            probe.template.to_bytes(),
            learnable=is_sound and self._may_learn,
            pilot=self._caller.pilot is not None,
            unproven=self.claim.unproven_badge is not None,
            transaction=self._call.transaction,
        )

    def _feign(self, probe: Probe) -> None:
        """Do the work of a comparison against some real user, and throw the result away."""
        someone = self._users.stand_in(self.claim.decoy_id)
        if someone is not None:
            probe.is_replay(history_of(someone), self._policy)
            self._verdict_on(self._engine.template(someone.template), probe)

    def _make_a_decoys_queries(self, refused: Decision) -> None:
        """Make the round trips that a decoy costs, which a remote database's delay would show."""
        self._users.decoys.get(self.claim.decoy_id)
        if refused.outcome is Outcome.NO_MATCH:
            self._users.stand_in(self.claim.decoy_id)

    def _verdict_on(self, template: Template, probe: Probe) -> Verdict:
        policy, threshold = self._policy, self._threshold + self._interim.margin
        return accept_or_refuse(
            self._scorer, template, probe.template, policy, threshold, probe.same_body
        )

    def _decision_for(self, user: User, probe: Probe, verdict: Verdict) -> Decision:
        match, reason = verdict.match, probe.mismatch_reason
        attempt_id = self._keep(user, probe, compared=match is not None)
        if match is None:
            return self._answer(
                Outcome.NO_MATCH, reason, same_body=probe.same_body, attempt_id=attempt_id
            )
        if self._shortfall and not self._caller.terminal:
            reason = f"Not recognised: {self._shortfall}."
        accepted = verdict.accepted and not self._interim.objection
        return self._answer(
            Outcome.ACCEPTED if accepted else Outcome.NO_MATCH,
            None if accepted else reason,
            calibration=match.calibration,
            score=match.score,
            same_body=probe.same_body,
            attempt_id=attempt_id,
        )

    def _locked(self, wait: float) -> Decision:
        retry_after = None if math.isinf(wait) else wait
        return self._answer(Outcome.LOCKED, _lockout.advice(wait), retry_after=retry_after)

    def _poor(self, signal: PoorSignal) -> Decision:
        return self._answer(Outcome.POOR_SIGNAL, signal.reason, cause=signal.cause)

    def _answer(self, outcome: Outcome, reason: str | None = None, **fields: Any) -> Decision:
        return Decision(
            outcome=outcome,
            threshold=self._threshold,
            reason=reason or REASONS[outcome],
            calibration=fields.pop("calibration", None) or calibration_in_force(self._scorer),
            pilot=self._caller.pilot is not None,
            **fields,
        )
