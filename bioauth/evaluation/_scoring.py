"""Enrols everyone by a plan, and scores every attempt against them all."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from bioauth._calibration import rehearse, under_fit, with_users
from bioauth._dsp import Floats
from bioauth._service.frontends import measure, pretrained_model
from bioauth.errors import PoorSignalError
from bioauth.evaluation._corpus import Feature, Item, Refusal, usable
from bioauth.evaluation._protocol import Calendar, Plan, tries
from bioauth.evaluation._thesis import ThesisMethod
from bioauth.evaluation._trials import Attempt, Enrolment, Trials
from bioauth.matching import ProcessedRecording, Template
from bioauth.recording import Recording
from bioauth.scoring import Scorer


@dataclass(frozen=True)
class StoreMethod:
    """The default method, which enrols and scores in memory exactly as a store does."""

    matcher: Scorer = field(default_factory=lambda: Scorer(pretrained_model))

    def measure(self, recording: Recording) -> ProcessedRecording:
        return measure(recording)

    def enrol(self, session: Sequence[ProcessedRecording], earlier: Template | None) -> Template:
        if earlier is None:
            return self.matcher.template(session)
        return self.matcher.extend(earlier, session)

    def rehearse(
        self, users: Mapping[str, Template], probes: Sequence[tuple[str, Template]]
    ) -> tuple[Floats, Floats]:
        """Return the scores with each impostor as a stranger, and then as one of the `users`."""
        return rehearse(self.matcher, users, probes)

    def confirmed(
        self, users: Mapping[str, Template], probes: Sequence[tuple[str, Template]], day: int
    ) -> dict[str, Template]:
        """Return the templates as they are after each person's own probes were confirmed."""
        matcher, learned = with_users(self.matcher, users), dict(users)
        for person, probe in probes:
            if person in learned:
                learned[person] = matcher.confirmed(learned[person], probe, day) or learned[person]
        return learned

    def calibrated(
        self, people: Mapping[str, Sequence[Sequence[Item[ProcessedRecording]]]], fmr: float
    ) -> "StoreMethod":
        """Return this method as it is after `calibrate` on every session of these people."""
        templates, _ = enrol_all(self, people)
        return StoreMethod(under_fit(self.matcher, templates, fmr))


# A way of comparing recordings. Its `measure` and `enrol` may raise `PoorSignalError`.
AnyMethod = StoreMethod | ThesisMethod


def enrol_all(
    method: AnyMethod, people: Mapping[str, Sequence[Sequence[Item[Any]]]]
) -> tuple[dict[str, Any], list[Refusal]]:
    """Return the templates of those who could enrol, and the sessions that were refused whole."""
    users: dict[str, Any] = {}
    refusals = []
    for person, sessions in people.items():
        for session in sessions:
            try:
                if features := usable(session):
                    users[person] = method.enrol(features, users.get(person))
            except PoorSignalError as error:
                refusals.append(Refusal(_name(session), person, error.cause.value, str(error)))
    return users, refusals


def run_trials(
    method: AnyMethod,
    plans: Mapping[str, Plan[Any]],
    probe_recordings: int = 1,
    store: str = "",
    calendar: Calendar | None = None,
) -> tuple[Trials, list[Refusal]]:
    """Enrol and score one store's people. `store` is its name, which keeps its visits apart."""
    users, refusals = enrol_all(method, {person: plan.enrolment for person, plan in plans.items()})
    columns = {person: column for column, person in enumerate(users)}
    tried = [
        (person, items)
        for person, plan in plans.items()
        for session in plan.probes
        for items in tries(session, probe_recordings)
    ]
    attempts = [
        Attempt(
            person=person,
            visit=(store, person, items[0].entry.session),
            name=_name(items),
            columns=items[0].entry.columns,
            usable=bool(usable(items)),
            mate=columns.get(person),
            days=calendar.days_between(chain(*plans[person].enrolment), items[0])
            if calendar
            else math.nan,
        )
        for person, items in tried
    ]
    scores = np.full((len(attempts), len(users)), np.nan)
    rows = [row for row, attempt in enumerate(attempts) if attempt.usable]
    enrolled, given = scores.copy(), [(tried[row][0], usable(tried[row][1])) for row in rows]
    if rows and users:
        if isinstance(method, StoreMethod):
            probes = [(person, method.matcher.probe(own)) for person, own in given]
            scores[rows], enrolled[rows] = method.rehearse(users, probes)
        else:
            scores[rows] = enrolled[rows] = method.scores(users, [own for _, own in given])
    enrolments = [
        Enrolment(person, plan.enrolment[0][0].entry.columns, person in users)
        for person, plan in plans.items()
    ]
    return Trials(attempts, list(users), enrolments, scores, enrolled), refusals


def _name(items: Sequence[Item[Feature]]) -> str:
    return " + ".join(item.name for item in items)
