"""Builds templates from processed recordings, and keeps them bounded and current."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bioauth._dsp import Vectors
from bioauth.errors import Cause, PoorSignalError
from bioauth.matching._cohort import level_of
from bioauth.matching._modality import LeadFeatures, Model, ProcessedRecording
from bioauth.matching._scorer import Comparison
from bioauth.matching._template import (
    ADAPTED,
    Channel,
    Template,
    TemplateEntry,
    as_stored,
    counterpart,
)

Models = Callable[[str], Model]

_MAX_RECORDINGS = 24  # of one modality
_MAX_DAYS, _MAX_A_DAY = 4, 3  # learned days, and recordings of each
# How far below a person's typical later-day z-score two recordings are clearly of two people.
_SLACK = 2.2
_OTHER_SESSION_SLACK = 0.5  # more, since another day is what `add` is for
# Above this level of crowding, the shipped model marks down a person's own recordings too.
_PLAIN_LEVEL = 1.4


def embedded(models: Models, recordings: Sequence[ProcessedRecording]) -> Template:
    """One session of these recordings."""
    template = Template(())
    for number, processed in enumerate(recordings):
        model = models(processed.modality)
        leads = [_as_stored(features) for features in processed.leads]
        entries = [
            TemplateEntry(processed.modality, 0, number, features, model.id, *embedding)
            for features, embedding in zip(leads, _embed(model, leads), strict=True)
        ]
        template = Template(template.entries + _under_known_leads(entries, template))
    return template


def refreshed(models: Models, template: Template) -> Template:
    """Embedded by the current models; the same object if it already is."""
    if all(entry.model_id == models(entry.modality).id for entry in template.entries):
        return template
    fresh = {
        name: _embed(models(name), [entry.features for entry in template.only(name).entries])
        for name in template.modalities
    }
    entries = []
    for entry in template.entries:
        kept = entry.modality, entry.session, entry.recording, entry.features
        embedding = next(fresh[entry.modality])
        entries.append(TemplateEntry(*kept, models(entry.modality).id, *embedding, entry.day))
    return Template(tuple(entries))


def _embed(model: Model, leads: Sequence[LeadFeatures]) -> Iterator[tuple[Vectors, float, float]]:
    vectors, crowding, narrowness = model.embed(leads)
    return zip(as_stored(vectors), crowding.tolist(), narrowness.tolist(), strict=True)


def joined(template: Template, addition: Template, day: int | None = None) -> Template:
    """With `addition` as a further session of the enrolment, or as learned on `day`."""
    session = 1 + max(entry.session for entry in template.entries) if day is None else ADAPTED
    first = 1 + max(entry.recording for entry in template.entries)
    entries = [
        replace(entry, session=session, recording=first + entry.recording, day=day or 0)
        for entry in addition.entries
    ]
    added = _under_known_leads(entries, template)
    if day is not None:  # learning refreshes leads; only an operator adds one
        added = tuple(e for e in added if (e.modality, e.features.lead) in template.channels)
    return bounded(Template(template.entries + added))


def bounded(template: Template) -> Template:
    """Of an enrolment the first and last recordings stay; of what was learned, the latest days."""
    kept: set[int] = set()
    for modality in template.modalities:
        own = template.only(modality)
        enrolled, half = _numbers(own.original()), _MAX_RECORDINGS // 2
        kept.update(enrolled[:half], enrolled[-half:])
        days = [visit for visit in own.by_visit() if visit.entries[0].session == ADAPTED]
        for visit in days[-_MAX_DAYS:]:
            kept.update(_numbers(visit)[-_MAX_A_DAY:])
    return Template(tuple(entry for entry in template.entries if entry.recording in kept))


def _numbers(template: Template) -> list[int]:
    return sorted({entry.recording for entry in template.entries})


def check_one_person(models: Models, session: Template, earlier: Template | None = None) -> None:
    """Refuse a session that is clearly of two hearts, or of another heart than `earlier`."""
    recordings = [bounded(session).only(name).by_recording() for name in session.modalities]
    margins = [_margin(models, *_two_camps(each)) for each in recordings if len(each) > 1]
    if earlier is not None:
        margins.append(_margin(models, session, earlier) + _OTHER_SESSION_SLACK)
    if min(margins, default=0) < 0:
        raise PoorSignalError(
            "These recordings look like two people: record the one person again, "
            "or replace the enrolment.",
            Cause.MIXED_PEOPLE,
        )


def _two_camps(recordings: Sequence[Template]) -> tuple[Template, Template]:
    """The two least alike recordings, each with those that are nearer to it."""
    vectors = np.array([recording.entries[0].vector for recording in recordings])
    cosines = vectors @ vectors.T
    np.fill_diagonal(cosines, np.inf)
    first, second = np.unravel_index(np.argmin(cosines), cosines.shape)
    camps: tuple[list[TemplateEntry], list[TemplateEntry]] = [], []
    for recording, nearer_second in zip(recordings, cosines[second] > cosines[first], strict=True):
        camps[int(nearer_second)].extend(recording.entries)
    return Template(tuple(camps[0])), Template(tuple(camps[1]))


def _margin(models: Models, first: Template, second: Template) -> float:
    """How far above clearly two people these are, over the leads that they share."""
    margins = []
    for channel, summary in first.channels.items():
        if other := counterpart(channel, first.channels, second.channels):
            model = models(channel[0])
            z_score = Comparison(model, [summary], [second.channels[other]]).z_scores()[0, 0]
            slack = _SLACK + max(float(level_of(summary.crowding)) - _PLAIN_LEVEL, 0)
            margins.append(z_score - model.separation + slack)
    return float(np.mean(margins)) if margins else 0.0


def _as_stored(features: LeadFeatures) -> LeadFeatures:
    numbers = np.array([features.period, features.quality, features.height], np.float32)
    return LeadFeatures(features.lead, as_stored(features.shape), *numbers.tolist())


def _under_known_leads(
    entries: Sequence[TemplateEntry], template: Template
) -> tuple[TemplateEntry, ...]:
    """A lead with no name joins the template's lead at its position."""
    if not template.entries:
        return tuple(entries)
    channels: list[Channel] = list(dict.fromkeys((e.modality, e.features.lead) for e in entries))
    names = {c: (counterpart(c, channels, template.channels) or c)[1] for c in channels}
    return tuple(
        replace(
            entry, features=replace(entry.features, lead=names[entry.modality, entry.features.lead])
        )
        for entry in entries
    )
