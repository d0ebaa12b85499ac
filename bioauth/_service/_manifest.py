"""Turns the people of a manifest into templates, for bulk enrolment and for calibration."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field

from bioauth._calibration import SiteMatcher
from bioauth._replay import History
from bioauth._service._bulk import measure_entries
from bioauth._service._engine import Engine
from bioauth._service._enrol import Enroller
from bioauth._service._values import BulkEnrolment, Refusal
from bioauth.errors import BioauthError, InputError, PoorSignalError
from bioauth.io import Entry, read_manifest
from bioauth.matching import ProcessedRecording, Template
from bioauth.policy import Policy
from bioauth.store import clean_name

Progress = Callable[[int, int], None]
People = dict[str, list[Entry]]

_BATCH = 256  # people a transaction: it holds up the doors, and is what an interruption loses


def people_in(manifest: str | os.PathLike[str]) -> People:
    people: People = {}
    for entry in read_manifest(manifest, require=("person",)):
        try:
            people.setdefault(clean_name(entry.person), []).append(entry)
        except InputError as error:
            raise InputError(
                f"The person of {entry.path.name!r} in the manifest: {error}"
            ) from None
    return people


@dataclass
class Builder:
    """Makes a template of each person's sessions, and lists what it had to leave out."""

    matcher: SiteMatcher
    policy: Policy
    workers: int | None = None
    progress: Progress | None = None
    refused: list[Refusal] = field(default_factory=list)

    def build(self, people: People) -> Iterator[tuple[str, Template, History]]:
        entries = [entry for own in people.values() for entry in own]
        done = 0
        with closing(measure_entries(entries, self.policy.max_heart_rate, self.workers)) as results:
            for person, own in people.items():
                sessions: dict[str, list[tuple[Entry, ProcessedRecording]]] = {}
                for entry, result in zip(own, results, strict=False):
                    if isinstance(result, BioauthError):
                        self._refuse(person, entry, result)
                    else:
                        sessions.setdefault(entry.session, []).append((entry, result))
                    done += 1
                    if self.progress:
                        self.progress(done, len(entries))
                template, history = self._join(person, sessions)
                if template is not None:
                    yield person, template, history

    def _join(
        self, person: str, sessions: Mapping[str, Sequence[tuple[Entry, ProcessedRecording]]]
    ) -> tuple[Template | None, History]:
        template, history = None, History()
        for session in sessions.values():
            processed = [each for _, each in session]
            try:
                if template is None:
                    template = self.matcher.template(processed)
                else:
                    template = self.matcher.extend(template, processed)
            except PoorSignalError as error:
                for entry, _ in session:
                    self._refuse(person, entry, error)
            else:
                history = history.remember(processed, "enrolled")
        return template, history

    def _refuse(self, person: str, entry: Entry, error: BioauthError) -> None:
        cause = error.cause if isinstance(error, PoorSignalError) else None
        self.refused.append(Refusal(str(entry.path), cause, str(error), person))


def enrol_people(
    engine: Engine, people: People, workers: int | None, progress: Progress | None
) -> BulkEnrolment:
    with engine.store.read() as snapshot:
        builder = Builder(engine.uncalibrated, snapshot.settings.policy, workers, progress)
        new = {person: own for person, own in people.items() if person not in snapshot.users}
    enroller, batch = Enroller(engine), {}
    built = enrolled = 0
    for person, template, history in builder.build(new):
        batch[person], built = (template, history), built + 1
        if len(batch) == _BATCH:
            enrolled, batch = enrolled + enroller.insert(batch), {}
    if batch:
        enrolled += enroller.insert(batch)
    with engine.store.read() as snapshot:
        warnings = engine.matcher(snapshot).warnings(snapshot.settings.policy.fmr)
    skipped = len(people) - len(new) + built - enrolled
    return BulkEnrolment(enrolled, skipped, tuple(builder.refused), warnings)
