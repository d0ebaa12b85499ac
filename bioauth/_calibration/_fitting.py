"""Fits the site model of one band: a cohort for each lead, and the calibration curves."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bioauth._calibration import _trials
from bioauth._calibration._curves import calibration_curve, limiting_curve
from bioauth._calibration._state import MIN_COHORT
from bioauth._calibration._trials import People
from bioauth._dsp import Floats, Vectors
from bioauth.matching import Channel, Template, as_stored, counterpart
from bioauth.scoring import Centroid, Cohort, CurveKey, Curves, Fit, Models, Scale

_MAX_CHANGES = 2  # of one person between recordings, and as many between visits
_MAX_LEAD_SETS = 3  # that get a calibration curve; any others keep Stouffer's z-score as it is
# A limit is imposed if it is needed by this many standard errors. A fit has had trials of its own,
# so it takes more to overrule one.
_EVIDENCE_FOR_LIMIT, _EVIDENCE_AGAINST_FIT = 0.5, 1.5


def fit_band(models: Models, people: People) -> Fit:
    """Fit a cohort and its curves for each lead, and then a curve for each usual set of leads."""
    people = _without_duplicates(models, people)
    cohorts: dict[Channel, Cohort] = {}
    curves: dict[CurveKey, Scale] = {}
    for channel, group in _trials.by_lead(people).items():
        if len(group) >= MIN_COHORT:
            cohorts[channel] = cohort_of(group)
            curves |= _lead_curves(models, channel, cohorts[channel], group)
    by_lead = Fit(cohorts, dict(curves))
    for key, users in _usual_lead_sets(people, list(cohorts)):
        curves[key] = calibration_curve(_impostor_scores(models, by_lead, users), len(users))
    return Fit(cohorts, curves, len(people)) if cohorts else Fit()


def fit_limits(models: Models, fit: Fit, people: People) -> Curves:
    """Return a stricter curve for each lead on which these people show `fit` to be too lax."""
    fit, limits = replace(fit, limits={}), {}
    leads = _trials.by_lead(_without_duplicates(models, people))
    evidence = _EVIDENCE_AGAINST_FIT if fit.cohorts else _EVIDENCE_FOR_LIMIT
    for channel, group in leads.items():
        if limit := limiting_curve(_impostor_scores(models, fit, group), len(group), evidence):
            limits[CurveKey((counterpart(channel, leads, fit.cohorts) or channel,))] = limit
    return limits


def cohort_of(people: Mapping[str, Template]) -> Cohort:
    """Make a cohort from templates of one lead."""
    centroids = [Centroid.of(template.entries) for template in people.values()]
    changes = [_changes(template) for template in people.values()]
    tags = np.array([each.tag for each in centroids], np.int64)
    return Cohort(
        tuple(people),
        tags,
        as_stored(np.array([each.vector for each in centroids])),
        np.array([each.amplitude for each in centroids], np.float32),
        np.array([each.bandwidth_loss for each in centroids], np.float32),
        as_stored(np.vstack(changes)),
        tags.repeat([len(rows) for rows in changes]),
    )


def _changes(template: Template) -> Vectors:
    """Return the differences between a person's first recordings, and between their visits."""
    visits = template.by_visit()
    recordings = [entry.vector for entry in visits[0].entries]
    means = [Centroid.of(visit.entries).vector for visit in visits]
    return np.vstack([np.diff(vectors, axis=0)[-_MAX_CHANGES:] for vectors in (recordings, means)])


def _without_duplicates(models: Models, people: People) -> People:
    """Leave out anyone who seems to be enrolled twice, since such a pair are not impostors."""
    doubled = {name for pair in _trials.duplicates(models, people) for name in pair[:2]}
    return {name: template for name, template in people.items() if name not in doubled}


def _lead_curves(models: Models, channel: Channel, cohort: Cohort, people: People) -> Curves:
    """Fit one curve for comparisons without the amplitude, and one for those with it."""
    probes = _trials.latest(people)
    kinds = {False: [(name, _trials.without_amplitude(probe)) for name, probe in probes]}
    if np.isfinite(cohort.amplitudes).any():
        kinds[True] = probes
    both = [probe for own in kinds.values() for probe in own]
    z_scores, mated = _trials.as_strangers(models, Fit({channel: cohort}), people, both)
    loss = cohort.usual_bandwidth_loss
    return {
        CurveKey((channel,), with_amplitude): calibration_curve(impostors, len(people), loss)
        for with_amplitude, impostors in zip(
            kinds, np.split(z_scores[~mated], len(kinds)), strict=True
        )
    }


def _impostor_scores(models: Models, fit: Fit, people: People) -> Floats:
    z_scores, mated = _trials.as_strangers(models, fit, people, _trials.latest(people))
    return np.asarray(z_scores[~mated])


def _usual_lead_sets(people: People, known: list[Channel]) -> Iterator[tuple[CurveKey, People]]:
    """Yield the commonest sets of several leads, each with the people who enrolled just that."""
    keys = {
        name: CurveKey(
            tuple(sorted(counterpart(c, own.channels, known) or c for c in own.channels))
        )
        for name, own in people.items()
        if len(own.channels) > 1
    }
    for key, _ in Counter(keys.values()).most_common(_MAX_LEAD_SETS):
        yield key, {name: people[name] for name in keys if keys[name] == key}
