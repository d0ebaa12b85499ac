"""One attempt to verify, decided while its samples arrive.

Every half second there is an interim decision, which only chooses whether to stop listening. The
attempt is counted as a failure before the first comparison, and decided afresh and audited after
the last. Those are two transactions, and none is open in between.
"""

from dataclasses import dataclass, replace

from bioauth._replay import History, may_be_looped
from bioauth._service import _lockout
from bioauth._service.call import Call
from bioauth._service.claims import resolve
from bioauth._service.engine import Engine
from bioauth._service.probe import Attempt, PoorSignal, Probe, examine
from bioauth._service.verify import Interim, conclude, history_of, user_or_decoy
from bioauth.decision import Decision
from bioauth.errors import Cause
from bioauth.matching import ProcessedRecording, Template
from bioauth.policy import Policy
from bioauth.recording import Recording
from bioauth.scoring import Scorer, accept_or_refuse
from bioauth.store import Badge, Transaction, User

# Chosen on the odd-numbered people of Heartprint: `python -m benchmarks early --tuning`.
FIRST_DECISION_SECONDS = 5.5  # of contact before the first interim decision
EARLY_MARGIN = 0.3  # added to the threshold of an interim decision, since there are many of them
_MIN_BEATS = 6  # with fewer, the replay check cannot judge a recording at all
_AMPLE_BEATS = 10  # with this many clean beats, the final decision needs only the usual check
UNHEARD = PoorSignal("Nothing was heard: try again.", Cause.TOO_SHORT)


def may_be_replay(probe: Probe, history: History) -> bool:
    """Whether there is any suspicion of a replay. A few beats seldom prove one."""
    return any(
        len(each.beat_times) < _MIN_BEATS or may_be_looped(each) or history.resembles(each)
        for each in probe.processed
    )


@dataclass(frozen=True, repr=False)
class _Reference:
    """The claimed user, as they were when the attempt was counted."""

    template: Template | None  # for a decoy, some real user's; None if the store has nobody
    history: History
    scorer: Scorer
    policy: Policy
    is_decoy: bool
    # A terminal's attempt also searches this, so that a user and a decoy take equally long. A decoy
    # borrows a real user's history, and a user gets an empty one, as a new decoy's own is.
    spare_history: History | None


class Listener:
    """Makes the decisions of one live attempt: `admit`, then `consider` often, then `conclude`."""

    def __init__(self, engine: Engine, subject: str | Badge, call: Call) -> None:
        call.require_provable(subject)
        self._engine, self._subject, self._call = engine, subject, call
        self._reference: _Reference | None = None
        self._attempt = Attempt(UNHEARD)
        self._interim = Interim()

    @property
    def has_compared(self) -> bool:
        """Whether the attempt has reached its first comparison, and so must be concluded."""
        return self._reference is not None

    def admit(self) -> Policy | None:
        """Return the policy to listen under, or None if the answer needs no heartbeat."""
        with self._engine.store.attempt() as transaction:
            policy = transaction.settings.policy
            self._call.require_strict_rate(policy)
            return None if self._admitted(transaction) is None else policy

    def consider(
        self,
        best: Recording,
        whole: Recording,
        processed: ProcessedRecording | None,
        policy: Policy,
    ) -> bool:
        """Make an interim decision on the best part of a capture, and return whether to stop.

        `processed` is what the capture has already measured of `best`, if anything.
        """
        attempt = examine((best,), policy, whole, processed)
        probe = attempt.probe
        if isinstance(probe, PoorSignal):
            self._attempt = self._attempt if self.has_compared else attempt
            return probe.cause is Cause.MISSING_MODALITY
        self._attempt = attempt
        self._reference = self._reference or self._count()
        return self._reference is None or self._should_stop(probe, self._reference)

    def interrupt(self, signal: PoorSignal) -> None:
        """Note that the capture broke off, so that the attempt is refused whatever its score."""
        if self.has_compared:
            self._interim = replace(self._interim, objection="the attempt was cut short")
        else:
            self._attempt = Attempt(signal)

    def conclude(self, seconds: float) -> Decision:
        """Decide, count and audit, after `seconds` of contact."""
        engine, subject = self._engine, self._subject
        return conclude(engine, subject, self._call, self._attempt, self._interim, seconds)

    def _admitted(self, transaction: Transaction) -> User | None:
        claim = resolve(transaction, self._subject)
        user = user_or_decoy(transaction, claim, self._call.caller)
        if claim.user and self._call.caller.terminal:
            transaction.users.decoys.get(claim.decoy_id)  # so that it takes as long as a decoy
        is_locked = user and _lockout.user_wait(user.failures, transaction.settings.policy)
        return None if is_locked else user

    def _count(self) -> _Reference | None:
        """Count a failure now, so that neither walking away nor a power cut gives a free guess."""
        with self._engine.store.attempt() as transaction:
            policy, scorer = transaction.settings.policy, self._engine.scorer(transaction)
            user = self._admitted(transaction)
            if user is None:
                self._interim = Interim(objection="the attempt was not admitted")
                return None
            if not self._call.caller.pilot:
                failures = _lockout.after(user.failures, policy, accepted=False)
                transaction.users.save(replace(user, failures=failures))
            someone = transaction.users.stand_in(user.id) if self._call.caller.terminal else None
        self._interim = Interim(admitted=user.number)
        owner = someone if user.is_decoy else user
        template = scorer.refresh(self._engine.template(owner.template)) if owner else None
        spare = None
        if self._call.caller.terminal:
            spare = history_of(owner) if owner and user.is_decoy else History()
        return _Reference(template, history_of(user), scorer, policy, user.is_decoy, spare)

    def _should_stop(self, probe: Probe, reference: _Reference) -> bool:
        """Stop for a clear match or a replay. A mismatch never stops, so time says nothing."""
        policy = reference.policy
        if policy.detect_replay and reference.spare_history is not None:
            probe.is_in(reference.spare_history)
            may_be_replay(probe, reference.spare_history)
        if policy.detect_replay and probe.is_in(reference.history):
            self._interim = replace(self._interim, replayed=True)
            return True
        ample = all(each.clean.sum() >= _AMPLE_BEATS for each in probe.processed)
        doubtful = policy.detect_replay and may_be_replay(probe, reference.history)
        objection = "too few beats to rule out a replay" if doubtful and not ample else None
        self._interim = replace(self._interim, objection=objection)
        # The accuracy of short heart sounds has not been measured, so they are heard to the end.
        if probe.looped or reference.template is None or probe.template.modalities != ("ecg",):
            return False
        threshold = self._call.threshold(policy) + EARLY_MARGIN
        verdict = accept_or_refuse(
            reference.scorer, reference.template, probe.template, policy, threshold
        )
        if doubtful or reference.is_decoy or not verdict.accepted:
            return False
        self._interim = replace(self._interim, margin=EARLY_MARGIN)
        return True
