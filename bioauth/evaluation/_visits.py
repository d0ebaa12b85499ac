"""Plays everyone's visits in order through one store, confirming each as a fallback would."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bioauth.evaluation._corpus import usable
from bioauth.evaluation._protocol import Plan
from bioauth.evaluation._scoring import StoreMethod, enrol_all
from bioauth.matching import ProcessedRecording, Template
from bioauth.policy import Policy

TRIES = 3
_MOST_VISITS = 5  # after the enrolment

Plans = Mapping[str, Plan[ProcessedRecording]]


@dataclass(frozen=True)
class Visit:
    """Everyone's nth return, after their earlier ones were confirmed. Refusals are failures."""

    visit: int  # 1 is the first after the enrolment
    people: int
    attempts: int
    accepted: float
    accepted_in_three_tries: float
    fmr: float | None  # of strangers


def by_visit(stores: Sequence[tuple[StoreMethod, Plans]], policy: Policy, size: int) -> list[Visit]:
    """An attempt is up to `size` recordings."""
    passes: dict[int, list[list[bool]]] = {}
    strangers: dict[int, list[bool]] = {}
    for method, plans in stores:
        users: dict[str, Template] = enrol_all(
            method, {p: plan.enrolment for p, plan in plans.items()}
        )[0]
        for day in range(min(_MOST_VISITS, max(len(plan.probes) for plan in plans.values()))):
            came = {person: plan.probes[day] for person, plan in plans.items() if plan.probes[day:]}
            tries = {
                (person, start): usable(items[start : start + size])
                for person, items in came.items()
                for start in range(0, len(items), size)
            }
            probes = {key: method.matcher.probe(own) for key, own in tries.items() if own}
            matched, accepted = np.zeros(0, bool), set()
            if probes and users:
                scores = method.rehearse(users, [(key[0], p) for key, p in probes.items()])[0]
                mated = np.array([[key[0]] for key in probes], object) == np.array([*users], object)
                passed = scores >= policy.threshold
                matched = passed[~mated & np.isfinite(scores)]
                accepted = {
                    key for key, row in zip(probes, passed & mated, strict=True) if row.any()
                }
                users = method.confirmed(users, [(key[0], p) for key, p in probes.items()], day + 1)
            outcomes: dict[str, list[bool]] = {}
            for key in tries:
                outcomes.setdefault(key[0], []).append(key in accepted)
            passes.setdefault(day, []).extend(outcomes.values())
            strangers.setdefault(day, []).extend(matched.tolist())
    return [_visit(day + 1, passes[day], strangers[day]) for day in passes]


def _visit(number: int, passes: Sequence[list[bool]], strangers: Sequence[bool]) -> Visit:
    attempts = sum(map(len, passes))
    return Visit(
        visit=number,
        people=len(passes),
        attempts=attempts,
        accepted=sum(map(sum, passes)) / attempts,
        accepted_in_three_tries=sum(any(own[:TRIES]) for own in passes) / len(passes),
        fmr=sum(strangers) / len(strangers) if strangers else None,
    )
