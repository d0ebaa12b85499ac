"""`calibrate`: fits a site's back end and score scale, cross-validated by person."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice

import numpy as np

from bioauth._calibration._status import people_needed
from bioauth._dsp import Floats
from bioauth.errors import CalibrationError
from bioauth.matching import (
    KNOTS,
    Backend,
    Channel,
    Model,
    Models,
    Scale,
    Scorer,
    Summary,
    Template,
    TemplateEntry,
    counterpart,
    discriminants,
    z_score_of,
)

_FOLDS = 6
_MARGIN = 0.5  # z-scores towards the safe side, over the root of the number of people
_LEAST_PEOPLE = 30
_MOST_PEOPLE = 2000
_MOST_COHORT = 1000
_WIDTH, _SHRINKAGE, _LINEAR_SHARE = 30, 0.05, 0.3
_EMBEDDING_SHRINKAGE = 3.0
_LEAST_RETURNING = 20  # people with two sessions, from whom LDA can learn what days change

People = Mapping[str, Summary]


@dataclass(frozen=True)
class Rates:
    """At the policy's threshold, on people whom the back end had not seen."""

    false_match_rate: float
    accepted: float | None  # None when nobody has two recordings
    eer: float | None


@dataclass(frozen=True)
class LeadReport:
    modality: str
    lead: str
    people: int
    later_day: bool  # whether `accepted` and `eer` compare sessions, or recordings of one session
    before: Rates  # the shipped model and scale
    after: Rates


@dataclass(frozen=True)
class CalibrationReport:
    """What `calibrate` found, for each lead that had enough people."""

    fmr: float
    people: int
    leads: tuple[LeadReport, ...]


def fit_backends(
    models: Models, people: Mapping[str, Template], fmr: float
) -> tuple[dict[Channel, Backend], CalibrationReport]:
    by_channel: dict[Channel, dict[str, Summary]] = {}
    for person, template in people.items():
        for channel, summary in template.original().channels.items():
            key = counterpart(channel, template.channels, by_channel) or channel
            by_channel.setdefault(key, {})[person] = summary
    needed = max(_LEAST_PEOPLE, people_needed(fmr, errors=2))
    most = max(map(len, by_channel.values()), default=0)
    if most < needed:
        raise CalibrationError(
            f"{most} people cannot show a false-match rate of {fmr:g}: "
            f"that needs {needed:,} people. Add people, or promise a higher rate."
        )
    backends, reports = {}, []
    for channel, group in by_channel.items():
        if len(group) >= needed:
            order = np.random.default_rng(0).permutation(sorted(group)).tolist()
            members = {person: group[person] for person in order[: max(_MOST_PEOPLE, needed)]}
            backends[channel], report = _fit_lead(models(channel[0]), channel, members, fmr)
            reports.append(report)
    return backends, CalibrationReport(fmr, len(people), tuple(reports))


def _fit_lead(
    model: Model, channel: Channel, people: People, fmr: float
) -> tuple[Backend, LeadReport]:
    later_day = _returning(people) >= _LEAST_RETURNING
    names = list(people)
    folds = [names[fold::_FOLDS] for fold in range(_FOLDS)]
    # A larger cohort lowers every similarity, so the final one is no larger than those tried.
    size = min(_MOST_COHORT, len(names) - 2 * len(folds[0]))
    before, after = [], []
    # Every two folds are held out together once, so that each pair of people is tried.
    for first, second in combinations(folds, 2):
        held = {name: people[name] for name in first + second}
        fitted = _fit(model, {n: s for n, s in people.items() if n not in held}, later_day, size)
        before.append(_trials(Scorer(model), held, later_day))
        after.append(_trials(Scorer(model, fitted), held, later_day))
    impostors = np.concatenate([impostors for _, impostors in after])
    scale = Scale.fit(impostors).stricter(_MARGIN / math.sqrt(len(people)))
    report = LeadReport(
        *channel,
        people=len(people),
        later_day=later_day,
        before=_rates(before, Scale(model.scale), fmr),
        after=_rates(after, scale, fmr),
    )
    return replace(_fit(model, people, later_day, size), scale=scale), report


def _returning(people: People) -> int:
    return sum(len({entry.session for entry in person.entries}) > 1 for person in people.values())


def _fit(model: Model, people: People, later_day: bool, cohort_size: int) -> Backend:
    """Without later days, what varies within a person is unknown: only the centre moves."""
    owned = [(n, entry) for n, person in enumerate(people.values()) for entry in person.entries]
    owners, vectors = (
        np.array([n for n, _ in owned]),
        np.array([entry.vector for _, entry in owned]),
    )
    centre = np.mean([person.vector for person in people.values()], axis=0)
    width = len(centre)
    whitening, share = np.eye(width, dtype=np.float32), 0.0
    if later_day:
        whitening = discriminants(vectors, owners, width, _EMBEDDING_SHRINKAGE)[1]
        share = _LINEAR_SHARE
    features = model.describe([entry.features for _, entry in owned])
    mean, projection = discriminants(features, owners, _WIDTH, _SHRINKAGE)
    bare = Backend(model.id, centre, whitening, mean, projection, share, mean[:0], (), Scale(KNOTS))
    # One row a person, so that a user in the cohort hardly crowds their own probes.
    cohort = dict(islice(people.items(), cohort_size))
    return replace(bare, cohort=bare.vectors(model, list(cohort.values())), owners=tuple(cohort))


def _trials(scorer: Scorer, people: People, later_day: bool) -> tuple[Floats, Floats]:
    """Genuine and impostor similarities: the first session or recording enrols, the rest probe."""
    enrolled, probes, owners, is_genuine = [], [], [], []
    for owner, person in enumerate(people.values()):
        first, rest = _split(person.entries, later_day)
        enrolled.append(Summary.of(first))
        for entry in (rest or first)[:6]:
            probes.append(Summary.of([entry]))
            owners.append(owner)
            is_genuine.append(bool(rest))
    similarities = scorer.similarities(probes, enrolled)
    own = np.array(owners)[:, None] == np.arange(len(enrolled))
    return similarities[own][is_genuine], similarities[~own]


def _split(
    entries: Sequence[TemplateEntry], later_day: bool
) -> tuple[Sequence[TemplateEntry], Sequence[TemplateEntry]]:
    count = sum(entry.session == entries[0].session for entry in entries) if later_day else 1
    return entries[:count], entries[count:]


def _rates(trials: Sequence[tuple[Floats, Floats]], scale: Scale, fmr: float) -> Rates:
    genuine, impostors = (np.sort(np.concatenate(side)) for side in zip(*trials, strict=True))
    threshold = z_score_of(-math.log10(fmr))
    false_match_rate = float(np.mean(scale.z_scores(impostors) >= threshold))
    if not len(genuine):
        return Rates(false_match_rate, None, None)
    false_matches = 1 - np.searchsorted(impostors, genuine) / len(impostors)
    eer = np.maximum(false_matches, np.arange(len(genuine)) / len(genuine)).min()
    return Rates(false_match_rate, float(np.mean(scale.z_scores(genuine) >= threshold)), float(eer))
