"""Adds users, changes their templates and removes them, keeping the calibration in step.

Calibrating is slow and these transactions hold up every door. So each result is worked out ahead,
and again within the transaction only if what it rests on has changed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Literal

from bioauth._calibration import SiteMatcher
from bioauth._replay import History
from bioauth._service import _lockout
from bioauth._service._attempt import measured
from bioauth._service._engine import Engine
from bioauth._service._retries import Request, parse_enrolment
from bioauth._service._values import Caller, Enrolment, Refusal
from bioauth.errors import UnknownUserError, UserExistsError
from bioauth.matching import Template
from bioauth.policy import Policy
from bioauth.recording import Recording
from bioauth.store import Attempts, Failures, ReadTransaction, Transaction, User

IfKnown = Literal["refuse", "add", "replace"]


class Enroller:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._store = engine.store

    def enroll(
        self, user_id: str, recordings: Sequence[Recording], if_known: IfKnown, caller: Caller
    ) -> Enrolment:
        request = Request(caller, "enroll", [user_id, if_known], recordings)
        with self._store.read() as snapshot:
            policy, matcher = snapshot.settings.policy, self._engine.matcher(snapshot)
            known = snapshot.users.get(user_id)
        refusing = known is not None and if_known == "refuse"
        if refusing and caller.request_id is None:
            raise _exists(user_id)
        processed, poor = measured(recordings, policy)
        if not processed:
            raise poor[0]

        @cache
        def plan(matcher: SiteMatcher, earlier: bytes | None) -> tuple[Template, SiteMatcher]:
            if earlier is not None and if_known == "add":
                template = matcher.extend(Template.from_bytes(earlier), processed)
            else:
                template = matcher.template(processed)
                matcher = matcher if earlier is None else matcher.removed(user_id)
            return template, matcher.enrolled({user_id: template})

        if not refusing:
            plan(matcher, known.template if known else None)
        with self._store.write() as transaction:
            if earlier := request.recall(transaction, parse_enrolment):
                return earlier
            known = transaction.users.get(user_id)
            if known is not None and if_known == "refuse":
                raise _exists(user_id)
            matcher = self._engine.matcher(transaction)
            template, matcher = plan(matcher, known.template if known else None)
            history = History.from_bytes(known.history) if known else History()
            _write(transaction, user_id, known, template, history.remember(processed, "enrolled"))
            self._engine.adopt(transaction, matcher)
            detail = None if known is None else if_known
            if detail == "replace":
                Attempts(transaction.records).forget(user_id)
            transaction.trail.record("enroll", user_id, actor=caller.name, detail=detail)
            refused = (
                Refusal(f"recording {n + 1}", e.cause, str(e), user_id) for n, e in poor.items()
            )
            warnings = matcher.warnings(policy.fmr) + _warnings(template, known, policy)
            result = Enrolment(user_id, len(processed), tuple(refused), warnings)
            request.remember(transaction, result, user_id)
        if detail == "replace":
            self._store.database.erase_journal()
        return result

    def require_new(self, user_id: str) -> None:
        with self._store.read() as snapshot:
            if user_id in snapshot.users:
                raise _exists(user_id)

    def insert(self, people: Mapping[str, tuple[Template, History]]) -> int:
        """Enrol, in one transaction, those who are not known yet. Return how many."""

        @cache
        def plan(matcher: SiteMatcher, user_ids: tuple[str, ...]) -> SiteMatcher:
            return matcher.enrolled({user_id: people[user_id][0] for user_id in user_ids})

        with self._store.read() as snapshot:
            matcher = self._engine.matcher(snapshot)
        plan(matcher, tuple(people))
        with self._store.write() as transaction:
            new = tuple(user_id for user_id in people if user_id not in transaction.users)
            for user_id in new:
                _write(transaction, user_id, None, *people[user_id])
                transaction.trail.record("enroll", user_id, detail="bulk")
            self._engine.adopt(transaction, plan(self._engine.matcher(transaction), new))
        return len(new)

    def remove(self, user_id: str, caller: Caller) -> None:
        with self._store.read() as snapshot:
            revision, matcher = snapshot.settings.revision, self._without(snapshot, user_id)
        with self._store.write() as transaction:
            if transaction.settings.revision != revision:
                matcher = self._without(transaction, user_id)
            transaction.users.remove(user_id)
            Attempts(transaction.records).forget(user_id)
            self._engine.adopt(transaction, matcher)
            transaction.trail.record("remove", user_id, actor=caller.name)
        self._store.database.erase_journal()

    def _without(self, snapshot: ReadTransaction, user_id: str) -> SiteMatcher:
        """The calibration without this user, and with others in the place left in its sample."""
        if user_id not in snapshot.users:
            raise _unknown(user_id)
        before = self._engine.matcher(snapshot)
        matcher = before.removed(user_id)
        taken = before.calibration.members | {user_id}
        others = ((number, name) for number, name in snapshot.users.names() if name not in taken)
        names = dict(islice(others, max(0, matcher.calibration.vacancies)))
        filling = {
            names[n]: Template.from_bytes(data) for n, data in snapshot.users.templates(names)
        }
        return matcher.enrolled(filling) if filling else matcher

    def unlock(self, user_id: str, caller: Caller) -> None:
        with self._store.write() as transaction:
            transaction.users.save(replace(_known(transaction, user_id), failures=Failures()))
            transaction.trail.record("unlock", user_id, actor=caller.name)

    def undo_adaptation(self, user_id: str) -> int:
        with self._store.write() as transaction:
            user = _known(transaction, user_id)
            template = Template.from_bytes(user.template)
            transaction.users.enrol_again(replace(user, template=template.original().to_bytes()))
            transaction.trail.record("undo_adaptation", user_id)
        return template.adapted


def _write(
    transaction: Transaction, user_id: str, known: User | None, template: Template, history: History
) -> None:
    """A known user keeps their failures: enrolling is no way round the lockout."""
    data, seen = template.to_bytes(), history.to_bytes()
    if known is None:
        transaction.users.add(user_id, data, seen)
    else:
        transaction.users.enrol_again(replace(known, template=data, history=seen))
    settings = transaction.settings
    settings.modalities = tuple(sorted({*settings.modalities, *template.modalities}))


def _warnings(template: Template, known: User | None, policy: Policy) -> tuple[str, ...]:
    found = [
        f"The policy requires {modality.upper()}: this user cannot be accepted until it is added."
        for modality in policy.required_modalities
        if modality not in template.modalities
    ]
    if known is not None and _lockout.user_wait(known.failures, policy):
        found.append("This user is still locked out: run unlock.")
    return tuple(found)


def _known(snapshot: ReadTransaction, user_id: str) -> User:
    user = snapshot.users.get(user_id)
    if user is None:
        raise _unknown(user_id)
    return user


def _unknown(user_id: str) -> UnknownUserError:
    return UnknownUserError(f"{user_id!r} is not enrolled: see `bioauth users`.")


def _exists(user_id: str) -> UserExistsError:
    return UserExistsError(
        f"{user_id!r} is already enrolled: use add for a further session, or replace."
    )
