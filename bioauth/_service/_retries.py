"""Gives a retried request its first answer, which was stored in the transaction that made it."""

import hashlib
import json
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from bioauth._service.caller import Caller
from bioauth._service.results import Enrolment, Refusal
from bioauth.decision import Candidate, Decision, Identification, Outcome
from bioauth.errors import Cause, ConflictError
from bioauth.policy import Policy
from bioauth.recording import Recording
from bioauth.store import Transaction, User
from bioauth.store.audit.answers import Answer, Answers

Fields = dict[str, Any]


class FirstAnswer(NamedTuple):
    """The answer that a request first got. Every field is None if a user in it was removed."""

    fields: Fields | None = None
    user_id: str | None = None
    enrolment: list[float] | None = None  # see `_enrolment_of`; only if that user was accepted
    rules: list[Any] | None = None  # the policy's fmr, fpir and required modalities at the time

    def is_about(self, user: User | None) -> bool:
        """Whether `user` is the person who was accepted, and has not been enrolled afresh."""
        return user is not None and _enrolment_of(user) == self.enrolment

    def still_accepts(self, user: User | None, policy: Policy) -> bool:
        """Whether an acceptance may be repeated: it is the same person, under no stricter rules."""
        if self.rules is None or not self.is_about(user):
            return False
        fmr, fpir, required = self.rules
        is_no_stricter = policy.fmr >= fmr and policy.fpir >= fpir
        return bool(is_no_stricter and set(policy.required_modalities) <= set(required))


class Request:
    """One call that may be a retry. Without a request id it finds and stores nothing.

    The first answer to an id is stored under the id alone, so that another body can be seen to
    conflict with it. A caller that has not opted in to that check may use an id again for another
    body, whose answer is stored under both the id and the body.
    """

    def __init__(
        self, caller: Caller, action: str, arguments: object, recordings: Sequence[Recording]
    ) -> None:
        self._caller, self._action = caller, action
        self._first: Answer | None = None
        if caller.request_id is None:
            return
        layouts = [(r.samples.shape, r.fs, r.modality, r.leads, r.device) for r in recordings]
        rights = [caller.terminal, caller.fmr, caller.pilot]
        body = hashlib.sha256(json.dumps([rights, action, arguments, layouts]).encode())
        for recording in recordings:
            body.update(recording.samples.tobytes())
        self._body = body.hexdigest()
        self._id = hashlib.sha256(json.dumps([caller.name, caller.request_id]).encode()).hexdigest()

    def first_answer(self, transaction: Transaction) -> FirstAnswer | None:
        """Return the answer that this same request got, or raise `ConflictError`."""
        if self._caller.request_id is None:
            return None
        answers = Answers(transaction.records)
        answers.lock(self._id)
        found = self._first = answers.get(self._id)
        if found and not self._answers_this(found):
            if self._caller.idempotent and found.is_recent:
                raise ConflictError(
                    "This request id was already used for a different request. Give each new "
                    "request an id of its own, and repeat an id only with the very same request."
                )
            found = answers.get(self._id + self._body)
        return FirstAnswer(*found.content or ()) if found and self._answers_this(found) else None

    def remember(
        self,
        transaction: Transaction,
        result: Decision | Identification | Enrolment,
        user_id: str | None,
    ) -> None:
        """Store the answer. `first_answer` must have been called in the same transaction."""
        if self._caller.request_id is None:
            return
        fields, answers, name = asdict(result), Answers(transaction.records), self._id
        named = [user_id, fields.get("resembles")]
        named += [candidate["user_id"] for candidate in fields.get("candidates", ())]
        user = transaction.users.get(user_id) if user_id is not None and result else None
        policy = transaction.settings.policy
        rules = [policy.fmr, policy.fpir, policy.required_modalities]
        content = FirstAnswer(fields, user_id, _enrolment_of(user) if user else None, rules)
        if self._first and self._first.is_recent and self._first.body != self._body:
            answers.put(self._first)  # the second answer is sought only while the first is there
            name += self._body
        answers.put(Answer(name, time.time(), self._body, [*filter(None, named)], content))

    def recall(
        self, transaction: Transaction, parse: Callable[[Fields], Enrolment]
    ) -> Enrolment | None:
        """Return and audit the first result of an enrolment, if the user is still so enrolled."""
        first = self.first_answer(transaction)
        if first is None or first.fields is None or first.user_id is None:
            return None
        if not first.is_about(transaction.users.get(first.user_id)):
            return None
        transaction.audit_log.record(
            f"{self._action}_retry",
            first.user_id,
            actor=self._caller.name,
            request_id=self._caller.request_id,
        )
        return parse(first.fields)

    def _answers_this(self, answer: Answer) -> bool:
        return answer.is_recent and answer.body == self._body


def _enrolment_of(user: User) -> list[float]:
    """Return what changes when a user is removed or replaced, but not when a template learns."""
    return [user.number, user.profile.enrolled]


def parse_decision(fields: Fields) -> Decision:
    return Decision(**_with_enums(fields))


def parse_identification(fields: Fields) -> Identification:
    candidates = tuple(Candidate(**candidate) for candidate in fields["candidates"])
    return Identification(**_with_enums({**fields, "candidates": candidates}))


def parse_enrolment(fields: Fields) -> Enrolment:
    refused = tuple(Refusal(**_with_enums(refusal)) for refusal in fields["refused"])
    fields = fields | {"refused": refused, "warnings": tuple(fields["warnings"])}
    return Enrolment(**fields)


def _with_enums(fields: Fields) -> Fields:
    enums = {"outcome": Outcome, "cause": Cause}
    return fields | {name: enum(fields[name]) for name, enum in enums.items() if fields.get(name)}
