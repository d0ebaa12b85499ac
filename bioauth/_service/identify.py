"""One attempt to be recognised among everyone enrolled."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from bioauth._service import _lockout
from bioauth._service._retries import FirstAnswer, Request, parse_identification
from bioauth._service.call import WITHDRAWN, Call, longest_seconds
from bioauth._service.engine import WITHOUT_INDEX, Engine
from bioauth._service.probe import (
    REASONS,
    Attempt,
    PoorSignal,
    Probe,
    calibration_in_force,
    examine,
    reexamine,
)
from bioauth._service.verify import history_of
from bioauth.decision import Candidate, Identification, Outcome
from bioauth.errors import InputError
from bioauth.matching import Template
from bioauth.recording import Recording
from bioauth.scoring import Match, accept_or_refuse, identify_threshold
from bioauth.store import Failures, ReadTransaction, Transaction, User
from bioauth.store.audit.entry import EntryFields

SHORTLIST = 10  # at least this many users are scored in full, however few candidates are asked for


class _Ranked(NamedTuple):
    user_id: str
    match: Match


def prepare_index(engine: Engine) -> None:
    """Store the search index now, so that the first search does not have to build it."""
    with engine.store.read() as snapshot:
        scorer, enrolled = engine.scorer(snapshot), snapshot.users.count
    if enrolled > WITHOUT_INDEX:
        engine.save_index(scorer)


def identify(
    engine: Engine, recordings: Sequence[Recording], top: int, call: Call
) -> Identification:
    """Shortlist users with the index, score them as `verify` would, and decide on the best."""
    if call.caller.pilot:
        raise InputError("A pilot can only verify, since it needs a badge to say who was right.")
    request = Request(call.caller, "identify", [top, call.transaction, call.fmr], recordings)
    with engine.store.read() as snapshot:
        policy, scorer = snapshot.settings.policy, engine.scorer(snapshot)
        few = snapshot.users.count <= max(WITHOUT_INDEX, 2 * top)
        shortlist = list(snapshot.users.everyone()) if few else []
    attempt = examine(recordings, policy)
    if not few and isinstance(attempt.probe, Probe):
        wanted = max(SHORTLIST, 2 * top)
        shortlist = engine.shortlist(scorer, attempt.probe.template, wanted)

    # The ranking is made before the transaction, and again inside it only if the store has changed.
    with engine.store.read() as snapshot:
        revision, ranking = snapshot.settings.revision, _rank(engine, snapshot, shortlist, attempt)

    def decide(transaction: Transaction) -> Identification:
        search = _Search(engine, transaction, call)
        if (first := request.first_answer(transaction)) is not None:
            return search.repeat(first)
        call.require_strict_rate(transaction.settings.policy)
        is_current = transaction.settings.revision == revision
        ranked = ranking if is_current else _rank(engine, transaction, shortlist, attempt)
        found = search.decide(attempt, ranked, top)
        request.remember(transaction, found, found.user_id)
        return found

    return engine.store.repeat(decide)


def _rank(
    engine: Engine, snapshot: ReadTransaction, numbers: Sequence[int], attempt: Attempt
) -> list[_Ranked]:
    policy = snapshot.settings.policy
    probe = reexamine(attempt, policy).probe
    if isinstance(probe, PoorSignal):
        return []
    stored = snapshot.users.templates_by_id(numbers)
    templates = [Template.from_bytes(template) for template in stored.values()]
    scorer = engine.scorer(snapshot)
    matches = scorer.matches(templates, probe.template, policy.required_modalities)
    ranking = [_Ranked(name, match) for name, match in zip(stored, matches, strict=True) if match]
    return sorted(ranking, key=lambda ranked: (-ranked.match.score, ranked.user_id))


class _Search:
    """The part of one attempt that runs inside its transaction."""

    def __init__(self, engine: Engine, transaction: Transaction, call: Call) -> None:
        self._transaction, self._users = transaction, transaction.users
        self._call, self._caller = call, call.caller
        self._policy, self._scorer = transaction.settings.policy, engine.scorer(transaction)
        # A call with a rate ten times stricter than the policy's names ten times fewer strangers.
        stricter_by = math.log10(self._policy.fmr / call.rate(self._policy))
        for_size = identify_threshold(self._policy.fpir, self._users.count) + stricter_by
        # It is never below verify's, or a small store would be easier to enter without a name.
        self._threshold = max(call.threshold(self._policy), for_size)
        self._audited_user: str | None = None
        self._audited: EntryFields = {}

    def decide(self, attempt: Attempt, ranking: Sequence[_Ranked], top: int) -> Identification:
        found = self._throttled(attempt, ranking)
        self._audited["seconds"] = longest_seconds(attempt.recordings)
        subject = {} if found.user_id is None else {"sub": found.user_id}
        found = self._call.finish(
            self._transaction, "identify", self._audited_user, found, subject, **self._audited
        )
        if self._caller.terminal or found.outcome not in (Outcome.ACCEPTED, Outcome.NO_MATCH):
            return found
        shown = list(islice((each for each in ranking if self._may_name(each.user_id)), top))
        return replace(
            found,
            candidates=tuple(Candidate(user_id, match.score) for user_id, match in shown),
            calibration=shown[0].match.calibration if shown else found.calibration,
        )

    def repeat(self, first: FirstAnswer) -> Identification:
        """Answer a retry as before, but name nobody who may no longer be named."""
        found = None if first.fields is None else parse_identification(first.fields)
        if found is not None and found.user_id is not None:
            self._users.lock(found.user_id)  # which also checks that their state is the latest
            user = self._users.get(found.user_id)
            if not (first.still_accepts(user, self._policy) and self._may_name(found.user_id)):
                found = None
        answer = self._answer(Outcome.NO_MATCH) if found is None else found
        self._call.record(
            self._transaction,
            "identify_retry",
            first.user_id,
            outcome=answer.outcome,
            detail=WITHDRAWN if found is None else None,
        )
        shown = tuple(each for each in answer.candidates if self._may_name(each.user_id))
        return replace(answer, candidates=shown)

    def _throttled(self, attempt: Attempt, ranking: Sequence[_Ranked]) -> Identification:
        name = self._caller.name or ""
        throttle = self._transaction.throttle(name)
        if wait := _lockout.throttle_wait(throttle, self._policy):
            return self._answer(Outcome.LOCKED, _lockout.advice(wait), retry_after=wait)
        probe = reexamine(attempt, self._policy).probe
        if isinstance(probe, PoorSignal):
            self._audited = {"detail": probe.cause}
            return self._answer(Outcome.POOR_SIGNAL, probe.reason, cause=probe.cause)
        if probe.looped:
            outcome = Outcome.REPLAY
        else:
            outcome = self._try(ranking[0], probe) if ranking else Outcome.NO_MATCH
        if not outcome and self._policy.max_failures is not None:
            counted = _lockout.throttle_after_miss(throttle, self._policy)
            self._transaction.put_throttle(name, counted)
        reason = probe.mismatch_reason if outcome is Outcome.NO_MATCH else None
        return self._answer(outcome, reason, user_id=ranking[0].user_id if outcome else None)

    def _try(self, best: _Ranked, probe: Probe) -> Outcome:
        """Decide on the best match alone. If they cannot be named, the next best would be wrong.

        A miss is not counted against the user, or strangers would lock out whoever they resemble.
        """
        self._users.lock(best.user_id)
        user = self._users.require(best.user_id)
        self._audited = {"score": best.match.score}
        if why := self._barred(user):
            # The answer LOCKED, or REPLAY now or later, would confirm that the guess was right.
            if best.match.score >= self._threshold:
                self._audited_user, self._audited["detail"] = user.id, f"the user is {why}"
            return Outcome.NO_MATCH
        history, template = history_of(user), Template.from_bytes(user.template)
        verdict = accept_or_refuse(
            self._scorer, template, probe.template, self._policy, self._threshold, probe.same_body
        )
        self._audited["detail"] = verdict.shortfall
        # A terminal hears of a replay only in place of an acceptance, or it would show a near miss.
        is_told_of_replay = verdict.accepted or not self._caller.terminal
        if is_told_of_replay and probe.is_replay(history, self._policy):
            outcome, self._audited_user, self._audited = Outcome.REPLAY, user.id, {}
        elif verdict.accepted:
            outcome, self._audited_user = Outcome.ACCEPTED, user.id
            user = replace(user, failures=Failures(), profile=user.profile.after(accepted=True))
        else:
            outcome = Outcome.NO_MATCH
        # If a recording were remembered for someone whom it merely resembles, a terminal could find
        # that person's name by asking `verify` for whom the recording is a replay.
        if best.match.score >= self._policy.threshold:
            seen = probe.remembered(history, outcome, self._policy)
            self._users.save(replace(user, history=seen.to_bytes()))
        return outcome

    def _barred(self, user: User) -> str | None:
        """Return why a user must not be named, or None if they may be."""
        is_locked = _lockout.user_wait(user.failures, self._policy) > 0
        return user.restriction() or ("locked" if is_locked else None)

    def _may_name(self, user_id: str) -> bool:
        state = self._users.readable_state(user_id)
        return state is not None and not self._barred(state.user(user_id, b""))

    def _answer(self, outcome: Outcome, reason: str | None = None, **fields: Any) -> Identification:
        return Identification(
            outcome=outcome,
            threshold=self._threshold,
            reason=reason or REASONS[outcome],
            calibration=calibration_in_force(self._scorer),
            **fields,
        )
