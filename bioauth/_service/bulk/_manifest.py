"""Enrols the people of a manifest."""

import os
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from functools import cache
from itertools import islice
from typing import NamedTuple

from bioauth._replay import History
from bioauth._service.bulk._manifest_details import details_in
from bioauth._service.bulk._measure import measure_entries
from bioauth._service.bulk._people_import import put_listed
from bioauth._service.bulk._people_list import ListedPerson
from bioauth._service.caller import Caller
from bioauth._service.devices import register_devices
from bioauth._service.engine import Engine
from bioauth._service.enrol import write_user
from bioauth._service.learn_site import learn_site
from bioauth._service.results import BulkEnrolment, Refusal
from bioauth.errors import BioauthError, InputError, PoorSignalError
from bioauth.io import Entry, read_manifest
from bioauth.matching import ProcessedRecording, Template
from bioauth.policy import Policy
from bioauth.scoring import Scorer
from bioauth.store import User, clean_name

Progress = Callable[[int, int], None]
People = dict[str, list[Entry]]
Session = list[tuple[Entry, ProcessedRecording]]

_BATCH = 256  # people in one transaction, which the doors wait for and an interruption loses


def people_in(manifest: str | os.PathLike[str]) -> People:
    """Return the rows of a manifest by user id."""
    people: People = {}
    for entry in read_manifest(manifest, require=("person",)):
        try:
            people.setdefault(clean_name(entry.person), []).append(entry)
        except InputError as error:
            raise InputError(
                f"The person of {entry.path.name!r} in the manifest: {error}"
            ) from None
    return people


class _Plan(NamedTuple):
    template: Template | None  # None if there is nothing new
    history: History
    refused: list[Refusal]


def enrol_people(
    engine: Engine, people: People, workers: int | None, progress: Progress | None, add: bool
) -> BulkEnrolment:
    """Enrol those who are new or, with `add`, give everyone the sessions that they lack."""
    with engine.store.read() as snapshot:
        policy = snapshot.settings.policy
        wanted = {name: own for name, own in people.items() if add or name not in snapshot.users}
    enrolled, skipped = 0, len(people) - len(wanted)
    details = details_in(people)
    refused = [
        Refusal(str(entry.path), None, reason, person)
        for person, reason in details.refused.items()
        for entry in wanted.pop(person, ())
    ]
    with closing(_sessions(wanted, policy, workers, progress, refused)) as measured:
        while batch := dict(islice(measured, _BATCH)):
            written, known = _insert(engine, batch, details.people, add, refused)
            enrolled, skipped = enrolled + written, skipped + known
    learn_site(engine, now=True)
    with engine.store.read() as snapshot:
        warnings = (*details.warnings, *engine.warnings(snapshot))
    return BulkEnrolment(enrolled, skipped, tuple(refused), warnings)


def _sessions(
    people: People,
    policy: Policy,
    workers: int | None,
    progress: Progress | None,
    refused: list[Refusal],
) -> Generator[tuple[str, list[Session]], None, None]:
    """Yield each person's usable recordings by session, and add the others to `refused`."""
    entries, done = [entry for own in people.values() for entry in own], 0
    with closing(measure_entries(entries, policy.max_heart_rate, workers)) as results:
        for person, own in people.items():
            sessions: dict[str, Session] = {}
            for entry, result in zip(own, results, strict=False):
                if isinstance(result, BioauthError):
                    refused.append(_refusal(person, entry, result))
                else:
                    sessions.setdefault(entry.session, []).append((entry, result))
                done += 1
                if progress:
                    progress(done, len(entries))
            yield person, list(sessions.values())


def _insert(
    engine: Engine,
    batch: Mapping[str, list[Session]],
    details: Mapping[str, ListedPerson],
    add: bool,
    refused: list[Refusal],
) -> tuple[int, int]:
    """Save a batch, and return how many people were written and how many were known and left.

    Templates are built before the transaction, and again within it only if a user has changed.
    """

    @cache
    def plan(person: str, known: User | None) -> _Plan:
        if known is not None and not add:
            return _Plan(None, History(), [])
        return _planned(engine.uncalibrated, person, batch[person], known)

    with engine.store.read() as snapshot:
        users = {person: snapshot.users.get(person) for person in batch}
    for person, known in users.items():
        plan(person, known)
    written, skipped = [], 0
    with engine.store.write() as transaction:
        for person in batch:
            known = transaction.users.get(person)
            template, history, left_out = plan(person, known)
            refused += left_out
            if template is not None:
                register_devices(engine, transaction, {entry.device for entry in template.entries})
                write_user(transaction, person, known, template, history)
                transaction.audit_log.record(
                    "enroll", person, detail="bulk add" if known else "bulk"
                )
                if (listed := details[person]).changes or listed.consent:
                    put_listed(transaction, transaction.users.require(person), listed, Caller())
                written.append(person)
            skipped += template is None and known is not None
        engine.note(transaction, written)
    return len(written), skipped


def _planned(scorer: Scorer, person: str, sessions: Sequence[Session], known: User | None) -> _Plan:
    earlier = template = Template.from_bytes(known.template) if known else None
    seen = history = History.from_bytes(known.history) if known else History()
    refused = []
    for session in sessions:
        processed = [each for _, each in session]
        # What was enrolled before is passed over, so that a second run resumes.
        if known and History(enrolled=seen.enrolled).has_seen(processed):
            continue
        try:
            template = (
                scorer.extend(template, processed) if template else scorer.template(processed)
            )
        except PoorSignalError as error:
            refused += [_refusal(person, entry, error) for entry, _ in session]
        else:
            history = history.remember(processed, "enrolled")
    return _Plan(None if template is earlier else template, history, refused)


def _refusal(person: str, entry: Entry, error: BioauthError) -> Refusal:
    cause = error.cause if isinstance(error, PoorSignalError) else None
    return Refusal(str(entry.path), cause, str(error), person)
