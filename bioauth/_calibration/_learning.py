"""How a store learns from its people. Stores, `evaluate` and benchmarks all come through here."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from bioauth._calibration import _trials
from bioauth._calibration._backend import LEAST_PEOPLE, Backend
from bioauth._calibration._matcher import SiteMatcher
from bioauth._calibration._state import Calibration, Case, Fit, Tails
from bioauth._calibration._tail_correction import corrected, tightened
from bioauth._calibration._trials import People
from bioauth._dsp import Floats
from bioauth.matching import KNOTS, Channel, Scale, Template, counterpart

_LEAST_RETURNING = 15  # people with several visits, from whom to learn what days change
_MOST_LAYOUTS = 3  # sets of leads that get a tail of their own; the others keep Stouffer's
_PROOF, _PROOF_AGAINST_FIT = 0.5, 1.5  # standard errors; a fit has had trials of its own
_OUTGROWN = 1.25  # times the people of a fit
_DECISIVE = (2.0, 3.5)  # z-scores between which policies draw their line


def with_users(matcher: SiteMatcher, users: People, *, frozen: bool = False) -> SiteMatcher:
    """What an empty store becomes once these users are enrolled."""
    return relearned(matcher.under(matcher.calibration.noting(users)), users, frozen=frozen)


def relearned(matcher: SiteMatcher, templates: People, *, frozen: bool) -> SiteMatcher:
    """After learning from the members of the sample, who must be among `templates`.

    A fit stands if the store is `frozen`, or if `calibrate` made it from other people, until the
    store has outgrown them. Then the members only show whether it must be tightened.
    """
    old, fit = matcher.calibration, matcher.fit
    people = {name: matcher.refresh(templates[name]) for name in old.members if name in templates}
    before = old.before if matcher.is_current else None
    limits: Tails = {}
    if not matcher.is_current and (frozen or old.fit.deliberate):
        fit = _carried_over(fitted(matcher, people), old.fit)
    elif frozen or (
        fit.deliberate and fit.owners - people.keys() and len(people) <= _OUTGROWN * fit.people
    ):
        limits = _limits(matcher.trying(fit), people)
    else:
        fit, before = fitted(matcher, people), None
    return adopting(matcher.under(replace(old, changes=0)), fit, limits, before)


def _carried_over(fit: Fit, old: Fit) -> Fit:
    """In place of a fit that a new model has voided. It loosens only if its owner had chosen to."""
    if old.deliberate:
        return replace(fit, deliberate=True)
    tails = {case: Scale(np.maximum(tail.similarities, KNOTS)) for case, tail in fit.tails.items()}
    return replace(fit, tails=tails)


def adopting(matcher: SiteMatcher, fit: Fit, limits: Tails, before: Fit | None) -> SiteMatcher:
    channels = [*fit.backends, *(before or fit).backends, *(c for k in limits for c in k.channels)]
    model_ids = {modality: matcher.models(modality).id for modality, _ in channels}
    old = matcher.calibration
    return matcher.under(
        Calibration(old.members, old.changes, model_ids, fit, limits, before, old.edition + 1)
    )


def fitted(matcher: SiteMatcher, people: People) -> Fit:
    """A back end and its tails for each lead, then a tail for each usual set of leads."""
    people = _distinct(matcher, people)
    backends: dict[Channel, Backend] = {}
    tails: dict[Case, Scale] = {}
    for channel, group in _trials.by_lead(people).items():
        if len(group) >= LEAST_PEOPLE:
            backends[channel], own = _fitted_lead(matcher, channel, group)
            tails |= own
    by_lead = matcher.trying(Fit(backends, dict(tails)))
    for case, group in _layouts(people, list(backends)):
        tails[case] = corrected(_impostors(by_lead, group), len(group))
    return Fit(backends, tails, len(people)) if backends else Fit()


def _distinct(matcher: SiteMatcher, people: People) -> People:
    """Without anyone who is enrolled twice, or has a twin: such pairs are no impostors."""
    doubled = {name for pair in _trials.twins(matcher, people) for name in pair[:2]}
    return {name: template for name, template in people.items() if name not in doubled}


def _fitted_lead(
    matcher: SiteMatcher, channel: Channel, people: People
) -> tuple[Backend, dict[Case, Scale]]:
    summaries = {name: next(iter(own.channels.values())) for name, own in people.items()}
    backend = Backend.of(summaries)
    if sum(len(own.by_visit()) > 1 for own in people.values()) >= _LEAST_RETURNING:
        choices = backend, Backend.of(summaries, with_days=True)
        backend = max(choices, key=lambda b: _merit(matcher.trying(Fit({channel: b})), people))
    probes = _trials.latest(people)
    kinds = {False: [(name, _trials.without_height(probe)) for name, probe in probes]}
    if np.isfinite(backend.heights).any():
        kinds[True] = probes
    bare = matcher.trying(Fit({channel: backend}))
    z_scores, mated = _trials.as_strangers(bare, people, [*chain.from_iterable(kinds.values())])
    trials = np.split(z_scores[~mated], len(kinds))
    return backend, {
        Case((channel,), with_height): corrected(own, len(people))
        for with_height, own in zip(kinds, trials, strict=True)
    }


def _merit(matcher: SiteMatcher, people: People) -> float:
    """How well later visits pass against first ones, for people whom the back end has not seen."""
    visits = {name: template.by_visit() for name, template in people.items()}
    later = {name: own[-1] for name, own in visits.items() if len(own) > 1}
    references = {name: own[0] for name, own in visits.items()}
    z_scores, mated = _trials.as_strangers(matcher, references, _trials.latest(later))
    tail = corrected(z_scores[~mated], len(people))
    return float(np.clip(tail.z_scores(z_scores[mated]), *_DECISIVE).mean())


def _limits(matcher: SiteMatcher, people: People) -> Tails:
    people, limits = _distinct(matcher, people), {}
    leads, proof = _trials.by_lead(people), _PROOF_AGAINST_FIT if matcher.fit.backends else _PROOF
    for channel, group in leads.items():
        if limit := tightened(_impostors(matcher, group), len(group), proof):
            limits[Case((counterpart(channel, leads, matcher.fit.backends) or channel,))] = limit
    return limits


def _impostors(matcher: SiteMatcher, people: People) -> Floats:
    z_scores, mated = _trials.as_strangers(matcher, people, _trials.latest(people))
    return np.asarray(z_scores[~mated])


def _layouts(people: People, known: list[Channel]) -> Iterator[tuple[Case, dict[str, Template]]]:
    """The commonest sets of several leads, each with those who enrolled just that."""
    cases = {
        name: Case(tuple(sorted(counterpart(c, own.channels, known) or c for c in own.channels)))
        for name, own in people.items()
        if len(own.channels) > 1
    }
    for case, _ in Counter(cases.values()).most_common(_MOST_LAYOUTS):
        group = {name: people[name] for name in cases if cases[name] == case}
        yield case, group
