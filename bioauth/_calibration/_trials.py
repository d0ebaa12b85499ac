"""Enrolled people tried against each other: free impostor trials, if each is made a stranger first.

An enrolled impostor is in the cohort and has helped to set the centre, which pushes their scores
down and flatters the rate. So each fold of people is tried under a fit that lacks them.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bioauth._calibration._matcher import SiteMatcher
from bioauth._dsp import Flags, Floats
from bioauth.matching import Channel, Matcher, Template, counterpart, score_of

People = Mapping[str, Template]

_FOLDS = 8
_PROBES = 2  # recordings of each person: the latest
_LEAST_TWIN_SCORE = 3.0
_CHANCE_TWINS = 0.05  # pairs of a whole sample that chance alone may take for one person


def by_lead(people: People) -> dict[Channel, dict[str, Template]]:
    leads: dict[Channel, dict[str, Template]] = {}
    for name, template in people.items():
        for channel in template.channels:
            known = counterpart(channel, template.channels, leads) or channel
            leads.setdefault(known, {})[name] = template.lead(channel)
    return leads


def latest(people: People) -> list[tuple[str, Template]]:
    return [(name, p) for name, own in people.items() for p in own.by_recording()[-_PROBES:]]


def without_height(probe: Template) -> Template:
    entries = (replace(e, features=replace(e.features, height=math.nan)) for e in probe.entries)
    return Template(tuple(entries))


def as_strangers(
    matcher: SiteMatcher, references: People, probes: Sequence[tuple[str, Template]]
) -> tuple[Floats, Flags]:
    """z-scores, a row for each probe and a column for each reference; and which pairs are mated."""
    owners = [name for name, _ in probes]
    z_scores, names = np.empty((len(probes), len(references))), list(dict.fromkeys(owners))
    folds = min(_FOLDS, len(names)) if matcher.fit.backends else 1
    for fold in range(folds):
        strangers = set(names[fold::folds])
        rows = [row for row, name in enumerate(owners) if name in strangers]
        unaware = matcher.trying(matcher.fit.without(strangers), matcher.limits)
        z_scores[rows] = unaware.z_scores([*references.values()], [probes[row][1] for row in rows])
    return z_scores, np.array(owners, object)[:, None] == np.array(list(references), object)


def _twin_score(comparisons: int) -> float:
    """The score from which two enrolments are taken for one person."""
    return max(_LEAST_TWIN_SCORE, math.log10(max(comparisons, 1) / _CHANCE_TWINS))


def twins(matcher: Matcher, people: People) -> list[tuple[str, str, float]]:
    """Pairs that look like one person, closest first.

    The shipped model judges, since they would have bent a fit. Few are ever named: where everyone
    looks alike, the sensor is the cause, and must show in the trials.
    """
    names, templates = list(people), list(people.values())
    if len(names) < 2:
        return []
    z_scores = Matcher(matcher.models).z_scores(templates, templates)
    first, second = np.triu_indices(len(names), 1)
    mutual = np.nan_to_num(np.minimum(z_scores, z_scores.T)[first, second], nan=0)
    mutual -= max(0.0, float(np.median(mutual))) if len(names) > 2 else 0
    most = max(1, len(names) // 8)
    closest = np.sort(np.argpartition(-mutual, most - 1)[:most])
    closest = closest[np.argsort(-mutual[closest], kind="stable")]
    scored = zip(closest, score_of(mutual[closest]).tolist(), strict=True)
    found = [(names[first[n]], names[second[n]], score) for n, score in scored]
    least = _twin_score(len(mutual))
    return [(min(a, b), max(a, b), score) for a, b, score in found if score >= least]
