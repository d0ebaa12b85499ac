"""Prepares both sides of a comparison: filters them into one band, and averages each visit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bioauth.matching import Channel, Template, TemplateEntry, similar_heart_rates
from bioauth.scoring import parameters as p
from bioauth.scoring._centroid import Centroid
from bioauth.scoring._devices import Devices
from bioauth.scoring._model import Model, embed_entries
from bioauth.scoring._site import SiteModel

Visit = list[TemplateEntry]


class Candidate(NamedTuple):
    """One visit of a reference, or the mean of several, in the band where it is compared."""

    band: str
    centroid: Centroid
    visit: int | None  # its session number, or None for the mean
    penalty: float  # for the extra chance that it gives an impostor, in z units
    exercise_rate: float  # its mean heart rate, or 0 if all its visits were at rest


def candidates_of(
    reference: Template, channel: Channel, probe_device: str, model: Model, site: SiteModel
) -> list[Candidate]:
    """Return what a probe from `probe_device` is compared with. The reference caches the result."""
    entries = reference.channels[channel]
    devices = dict.fromkeys(entry.device for entry in entries)
    band_of = {device: site.band_of(probe_device, device, channel[0]) for device in devices}
    key = channel, *band_of.values()
    cached = reference.cache.get(key)
    if cached is not None and cached[0] is site.devices:
        return list(cached[1])

    visits: dict[str, dict[int, Visit]] = {}  # by band and session
    for band in dict.fromkeys(band_of.values()):
        own = [entry for entry in entries if band_of[entry.device] == band]
        for entry in into_band(own, band, model, site.devices):
            visits.setdefault(band, {}).setdefault(entry.session, []).append(entry)
    # One entry stands for each visit, and the visit with the slowest heart is taken to be at rest.
    firsts = [visit[0] for in_band in visits.values() for visit in in_band.values()]
    slowest, found = min(firsts, key=lambda entry: entry.heart_rate), []
    for band, in_band in visits.items():
        for group in _groups(list(in_band.values()), slowest):
            first, session, penalty = group[0][0], None, 0.0
            if len(group) == 1:
                # Only visits at a like heart rate give one impostor several chances.
                chances = sum(similar_heart_rates(first, other) for other in firsts)
                weight = p.LEARNED_VISIT_PENALTY if first.is_learned else p.ENROLLED_VISIT_PENALTY
                session, penalty = first.session, weight * math.log(chances)
            at_rest = all(similar_heart_rates(slowest, visit[0]) for visit in group)
            rate = 0.0 if at_rest else sum(visit[0].heart_rate for visit in group) / len(group)
            centroid = Centroid.of([entry for visit in group for entry in visit])
            found.append(Candidate(band, centroid, session, penalty, rate))
    reference.cache[key] = site.devices, found
    return found


def _groups(visits: list[Visit], slowest: TemplateEntry) -> list[list[Visit]]:
    """Return each visit alone, all of them together, and those at rest together."""
    if len(visits) == 1:
        return [visits]
    at_rest = [visit for visit in visits if similar_heart_rates(slowest, visit[0])]
    return [*([visit] for visit in visits), visits] + [at_rest] * (1 < len(at_rest) < len(visits))


def probe_in_band(
    probe: Template, channel: Channel, band: str, model: Model, site: SiteModel
) -> Centroid:
    """Return the mean of a probe's recordings in one band. The probe caches the result."""
    cached = probe.cache.get(("probe", channel, band))
    if cached is None or cached[0] is not site.devices:
        centroid = Centroid.of(into_band(probe.channels[channel], band, model, site.devices))
        cached = probe.cache["probe", channel, band] = site.devices, centroid
    return Centroid(*cached[1])


def into_band(
    entries: Sequence[TemplateEntry], band: str, model: Model, devices: Devices
) -> Sequence[TemplateEntry]:
    """Filter the entries of one modality into a band, and embed them again."""
    if not devices.named:
        return entries
    filtered: dict[int, TemplateEntry] = {}
    for device in dict.fromkeys(entry.device for entry in entries):
        response = devices.filter_into(band, device, model.modality)
        if response is not None:
            own = [n for n, entry in enumerate(entries) if entry.device == device]
            leads = model.filtered([entries[n].features for n in own], response)
            for n, features in zip(own, leads, strict=True):
                filtered[n] = entries[n]._replace(features=features)
    if not filtered:
        return entries
    embedded = dict(zip(filtered, embed_entries(model, list(filtered.values())), strict=True))
    return [embedded.get(n, entry) for n, entry in enumerate(entries)]
