"""Enrols a user, or adds a visit to their template.

The transaction holds the store-wide lock. So the template is worked out ahead of it, and again
within it only if the user has changed meanwhile. The site model is refitted afterwards.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple

from bioauth._replay import History
from bioauth._service import _enrolment_checks as checks
from bioauth._service import _lockout
from bioauth._service._retries import Request, parse_enrolment
from bioauth._service.caller import Caller
from bioauth._service.devices import register_devices
from bioauth._service.engine import Engine
from bioauth._service.learn_site import learn_site
from bioauth._service.probe import measure_each
from bioauth._service.results import Enrolment, Refusal
from bioauth.errors import UnknownUserError, UserExistsError
from bioauth.matching import ProcessedRecording, Template
from bioauth.policy import Policy
from bioauth.recording import Recording
from bioauth.scoring import Scorer
from bioauth.store import Attempts, Profile, ReadTransaction, Transaction, User, clean_name
from bioauth.store.audit.answers import Answers

IfKnown = Literal["refuse", "add", "replace"]


@dataclass(frozen=True)
class EnrolOptions:
    """How to enrol. `Authenticator.enroll` explains the first three.

    Attributes:
        limited: the caller may enrol but is not trusted to administer. It implies `strict`. Each
            added recording must then pass as the user, and no message names another user.
    """

    if_known: IfKnown = "refuse"
    consent: bool = False
    strict: bool = False
    limited: bool = False


class _Plan(NamedTuple):
    template: Template
    concerns: list[checks.Concern]


def enroll(
    engine: Engine,
    user_id: str,
    source: Sequence[Recording] | Template,
    options: EnrolOptions,
    caller: Caller,
) -> Enrolment:
    """Enrol a user from recordings, or import a template. See `Authenticator.enroll`."""
    recordings = () if isinstance(source, Template) else source
    imported = source.to_bytes().hex() if isinstance(source, Template) else None
    request = Request(caller, "enroll", [user_id, repr(options), imported], recordings)
    with engine.store.read() as snapshot:
        policy, scorer = snapshot.settings.policy, engine.scorer(snapshot)
        known = snapshot.users.get(user_id)
    if caller.request_id is None:  # a retry must get its first answer, and not this error
        _check_user(user_id, known, options)
    processed, refused = _usable(user_id, recordings, policy)
    addition = scorer.refresh(source) if isinstance(source, Template) else scorer.probe(processed)

    @cache
    def plan(template: bytes | None, history: bytes) -> _Plan:
        earlier = scorer.refresh(Template.from_bytes(template)) if template else None
        repeats = checks.enrolled_already(History.from_bytes(history), processed) if history else []
        if earlier is None or options.if_known != "add":
            return _plan_new(scorer, addition, is_import=imported is not None)
        strangers = (
            checks.not_the_user(scorer, earlier, addition, policy) if options.limited else []
        )
        grown, concerns = _plan_addition(scorer, earlier, addition)
        return _Plan(grown, repeats + strangers + concerns)

    def plan_for(user: User | None) -> _Plan:
        return plan(user.template, user.history) if user else plan(None, b"")

    is_refused = known is not None and options.if_known == "refuse"
    duplicate = [] if is_refused else checks.duplicate(engine, user_id, plan_for(known).template)
    with engine.store.write() as transaction:
        if first_answer := request.recall(transaction, parse_enrolment):
            return first_answer
        known = transaction.users.get(user_id)
        _check_user(user_id, known, options)
        template, concerns = plan_for(known)
        concerns = concerns + duplicate
        if concerns and (options.strict or options.limited):
            raise checks.refusal(concerns, anonymous=options.limited)
        register_devices(engine, transaction, {entry.device for entry in template.entries})
        _save(engine, transaction, user_id, known, template, processed, options, caller)
        how: list[str] = [] if known is None else [options.if_known]
        how += ["import"] * (imported is not None) + [concern.kind for concern in concerns]
        transaction.audit_log.record(
            "enroll", user_id, actor=caller.name, detail=", ".join(how) or None
        )
        warnings = [concern.message for concern in concerns] + list(engine.warnings(transaction))
        result = Enrolment(
            user_id,
            len(addition.by_recording()),
            refused,
            (*warnings, *_warnings(template, known, options, policy)),
            resembles=duplicate[0].resembles if duplicate else None,
            mismatch=any(concern.kind == "mismatch" for concern in concerns),
        )
        request.remember(transaction, result, user_id)
    if known is not None and options.if_known == "replace":
        engine.store.database.erase_journal()
    learn_site(engine)
    return result


def _usable(
    user_id: str, recordings: Sequence[Recording], policy: Policy
) -> tuple[list[ProcessedRecording], tuple[Refusal, ...]]:
    """Process the recordings. One that is given twice counts once."""
    positions: dict[tuple[str, bytes], int] = {}
    for position, recording in enumerate(recordings, 1):
        positions.setdefault((recording.modality, checks.digest_of(recording)), position)
    distinct = list(positions.values())
    processed, poor = measure_each([recordings[position - 1] for position in distinct], policy)
    if poor and not processed:
        raise poor[0]
    return processed, tuple(
        Refusal(f"recording {distinct[n]}", error.cause, str(error), user_id)
        for n, error in poor.items()
    )


def _plan_new(scorer: Scorer, addition: Template, *, is_import: bool) -> _Plan:
    template = addition.bounded() if is_import else scorer.enrolled(None, addition)
    first, *later = template.original().by_visit()
    return _Plan(*checks.mismatch(scorer, first, template, later))


def _plan_addition(scorer: Scorer, earlier: Template, addition: Template) -> _Plan:
    template = earlier
    for visit in addition.original().by_visit():
        template = scorer.enrolled(template, visit)
    before = {entry.session for entry in earlier.entries}
    new = [visit for visit in template.by_visit() if visit.entries[0].session not in before]
    return _Plan(*checks.mismatch(scorer, earlier.original(), template, new))


def _save(
    engine: Engine,
    transaction: Transaction,
    user_id: str,
    known: User | None,
    template: Template,
    processed: Sequence[ProcessedRecording],
    options: EnrolOptions,
    caller: Caller,
) -> None:
    history = History.from_bytes(known.history) if known else History()
    profile = known.profile if known and options.if_known == "add" else Profile(time.time())
    if options.consent:
        profile = profile._replace(consented=time.time(), consent_by=caller.name or "")
        transaction.audit_log.record("consent", user_id, actor=caller.name)
    history = history.remember(processed, "enrolled") if processed else history
    write_user(transaction, user_id, known, template, history, profile)
    if known is not None and options.if_known == "replace":
        Attempts(transaction.records).forget(user_id)
        engine.forget(transaction, user_id)
    engine.note(transaction, [user_id])


def write_user(
    transaction: Transaction,
    user_id: str,
    known: User | None,
    template: Template,
    history: History,
    profile: Profile | None = None,
) -> None:
    """Save a template. A known user keeps their failures, so enrolling cannot lift a lockout."""
    data, seen = template.to_bytes(), history.to_bytes()
    profile = profile or (known.profile if known else Profile(time.time()))
    profile = profile._replace(last_session=time.time(), attempts=0, refusals=0)
    if known is None:
        transaction.users.add(user_id, data, seen, profile)
    else:
        transaction.users.enrol_again(replace(known, template=data, history=seen, profile=profile))
    settings = transaction.settings
    settings.modalities = tuple(sorted({*settings.modalities, *template.modalities}))


def erase_traces(engine: Engine, transaction: Transaction, user_id: str) -> None:
    """Take a user who is gone out of the records that are not their own."""
    Attempts(transaction.records).forget(user_id)
    Answers(transaction.records).forget(user_id)
    engine.forget(transaction, user_id)


def require_new(engine: Engine, user_id: str) -> None:
    """Raise `UserExistsError` if this user is enrolled already."""
    with engine.store.read() as snapshot:
        _check_user(clean_name(user_id), snapshot.users.get(clean_name(user_id)), EnrolOptions())


def known_user(snapshot: ReadTransaction, user_id: str) -> User:
    """Return an enrolled user, or raise `UnknownUserError`."""
    user = snapshot.users.get(user_id)
    if user is None:
        raise UnknownUserError(f"{user_id!r} is not enrolled: see `bioauth users`.")
    return user


def _check_user(user_id: str, known: User | None, options: EnrolOptions) -> None:
    if known is not None and options.if_known == "refuse":
        raise UserExistsError(
            f"{user_id!r} is already enrolled: use add for a further session, or replace."
        )
    if known is None and options.if_known == "add" and (options.strict or options.limited):
        raise UnknownUserError(
            f"{user_id!r} is not enrolled, so no visit can be added: check the spelling, or enrol "
            "them as a new user."
        )


def _warnings(
    template: Template, known: User | None, options: EnrolOptions, policy: Policy
) -> list[str]:
    found = [
        f"The policy requires {modality.upper()}: this user cannot be accepted until it is added."
        for modality in policy.required_modalities
        if modality not in template.modalities
    ]
    if known is None and options.if_known == "add":
        found.append("Nobody had this id, so a new user was created. If it is a typo, remove them.")
    if known is not None and _lockout.user_wait(known.failures, policy):
        found.append("This user is still locked out: run unlock.")
    return found
