"""Compares enrolled people with each other, which gives impostor trials for free.

An enrolled impostor is in the cohort and has helped to set its centre. That lowers their scores
and flatters the FMR. So each fold of people is tried under a fit from which they are left out.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bioauth._dsp import Flags, Floats
from bioauth.matching import Channel, Template, TemplateEntry, counterpart
from bioauth.scoring import (
    ORIGINAL,
    Devices,
    Fit,
    Models,
    Scorer,
    SiteModel,
    into_band,
    same_person_threshold,
    score_of,
)
from bioauth.scoring.parameters import ALL_PAIRS_SEARCH

People = Mapping[str, Template]

_FOLDS = 8
_PROBES = 2  # each person's latest recordings serve as probes


def in_band(people: People, band: str, models: Models, devices: Devices) -> People:
    """Return the templates as if the band's device had recorded them all, and had no name.

    Visits that cannot be filtered into the band are left out, as is anyone who then has none.
    """
    if not devices.named and all(not e.device for own in people.values() for e in own.entries):
        return people
    found: dict[str, list[TemplateEntry]] = {name: [] for name in people}
    for modality in {modality for own in people.values() for modality in own.modalities}:
        usable = [
            (name, entry)
            for name, own in people.items()
            for entry in own.only(modality).entries
            if band
            in (devices.canonical(entry.device), devices.shared_band(band, entry.device, modality))
        ]
        filtered = into_band([entry for _, entry in usable], band, models(modality), devices)
        for (name, _), entry in zip(usable, filtered, strict=True):
            found[name].append(entry)
    in_order = {name: sorted(own, key=lambda entry: entry.recording) for name, own in found.items()}
    return unnamed({name: Template(tuple(own)) for name, own in in_order.items() if own})


def unnamed(people: People) -> People:
    """Return the templates as if the store's original device had recorded them."""
    return {
        name: Template(tuple(entry._replace(device=ORIGINAL) for entry in own.entries))
        for name, own in people.items()
    }


def by_lead(people: People) -> dict[Channel, dict[str, Template]]:
    """Split the templates by lead."""
    leads: dict[Channel, dict[str, Template]] = {}
    for name, template in people.items():
        for channel in template.channels:
            known = counterpart(channel, template.channels, leads) or channel
            leads.setdefault(known, {})[name] = template.lead(channel)
    return leads


def latest(people: People) -> list[tuple[str, Template]]:
    """Return each person's latest recordings as probes, with their owner's name."""
    return [(name, p) for name, own in people.items() for p in own.by_recording()[-_PROBES:]]


def without_amplitude(probe: Template) -> Template:
    return Template(tuple(entry._replace(amplitude=math.nan) for entry in probe.entries))


def as_strangers(
    models: Models, fit: Fit, references: People, probes: Sequence[tuple[str, Template]]
) -> tuple[Floats, Flags]:
    """Return z-scores, with a row for each probe, and a table of which pairs are one person."""
    owners = [name for name, _ in probes]
    z_scores, names = np.empty((len(probes), len(references))), list(dict.fromkeys(owners))
    folds, devices = min(_FOLDS, len(names)) if fit.cohorts else 1, Devices()
    for fold in range(folds):
        strangers = set(names[fold::folds])
        rows = [row for row, name in enumerate(owners) if name in strangers]
        scorer = Scorer(models, SiteModel({ORIGINAL: fit.without(strangers)}, devices))
        z_scores[rows] = scorer.z_scores([*references.values()], [probes[row][1] for row in rows])
    return z_scores, np.array(owners, object)[:, None] == np.array(list(references), object)


def duplicates(models: Models, people: People) -> list[tuple[str, str, float]]:
    """Return the pairs of users who look like one person, with their scores, closest first.

    The pretrained model decides, because such pairs would have distorted a fit. Only a few pairs
    are ever named: if everyone looks alike, the device is the cause, and the trials must show it.
    """
    names, templates = list(people), list(people.values())
    if len(names) < 2:
        return []
    z_scores = Scorer(models).z_scores(templates, templates)
    first, second = np.triu_indices(len(names), 1)
    mutual = np.nan_to_num(np.minimum(z_scores, z_scores.T)[first, second], nan=0)
    mutual -= max(0.0, float(np.median(mutual))) if len(names) > 2 else 0
    max_pairs = max(1, len(names) // 8)
    closest = np.sort(np.argpartition(-mutual, max_pairs - 1)[:max_pairs])
    closest = closest[np.argsort(-mutual[closest], kind="stable")]
    scored = zip(closest, score_of(mutual[closest]).tolist(), strict=True)
    found = [(names[first[n]], names[second[n]], score) for n, score in scored]
    threshold = same_person_threshold(len(mutual), *ALL_PAIRS_SEARCH)
    return [(min(a, b), max(a, b), score) for a, b, score in found if score >= threshold]
