"""Builds templates from readings, and keeps them bounded and current."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bioauth._modality import Model, Reading, Trace
from bioauth.errors import Cause, PoorSignalError
from bioauth.matching._scorer import Scorer
from bioauth.matching._template import (
    ADAPTED,
    Channel,
    Template,
    View,
    as_stored,
    counterpart,
)

Models = Callable[[str], Model]

_MAX_RECORDINGS = 24  # of one modality
_MAX_ADAPTED = 4
# How far below a person's typical later-day deviate two recordings are clearly of two people.
_SLACK = 2.2
_OTHER_SESSION_SLACK = 0.5  # more, since another day is what `add` is for


def embedded(models: Models, readings: Sequence[Reading]) -> Template:
    """One session of these readings."""
    template = Template(())
    for number, reading in enumerate(readings):
        model = models(reading.modality)
        traces = [_as_stored(trace) for trace in reading.traces]
        views = [
            View(reading.modality, 0, number, trace, model.id, vector)
            for trace, vector in zip(traces, as_stored(model.embed(traces)), strict=True)
        ]
        template = Template(template.views + _under_known_leads(views, template))
    return template


def refreshed(models: Models, template: Template) -> Template:
    """Embedded by the current models; the same object if it already is."""
    if all(view.model_id == models(view.modality).id for view in template.views):
        return template
    views = []
    for view in template.views:
        model = models(view.modality)
        vector = as_stored(model.embed([view.trace]))[0]
        views.append(replace(view, model_id=model.id, vector=vector))
    return Template(tuple(views))


def joined(template: Template, addition: Template, *, adapted: bool = False) -> Template:
    """With `addition` as a further session."""
    session = ADAPTED if adapted else 1 + max(view.session for view in template.views)
    first = 1 + max(view.recording for view in template.views)
    views = [replace(v, session=session, recording=first + v.recording) for v in addition.views]
    added = _under_known_leads(views, template)
    if adapted:  # adaptation refreshes leads; only an operator adds one
        added = tuple(v for v in added if (v.modality, v.trace.lead) in template.channels)
    return bounded(Template(template.views + added))


def bounded(template: Template) -> Template:
    """Of too many recordings, the first and the latest stay."""
    kept: set[int] = set()
    for modality in template.modalities:
        views = [view for view in template.views if view.modality == modality]
        enrolled = sorted({view.recording for view in views if view.session != ADAPTED})
        adapted = sorted({view.recording for view in views if view.session == ADAPTED})
        half = _MAX_RECORDINGS // 2
        kept.update(enrolled[:half], enrolled[-half:], adapted[-_MAX_ADAPTED:])
    return Template(tuple(view for view in template.views if view.recording in kept))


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
    vectors = np.array([recording.views[0].vector for recording in recordings])
    cosines = vectors @ vectors.T
    np.fill_diagonal(cosines, np.inf)
    first, second = np.unravel_index(np.argmin(cosines), cosines.shape)
    camps: tuple[list[View], list[View]] = [], []
    for recording, nearer_second in zip(recordings, cosines[second] > cosines[first], strict=True):
        camps[int(nearer_second)].extend(recording.views)
    return Template(tuple(camps[0])), Template(tuple(camps[1]))


def _margin(models: Models, first: Template, second: Template) -> float:
    """How far above clearly two people these are, over the leads that they share."""
    margins = []
    for channel, summary in first.channels.items():
        if other := counterpart(channel, first.channels, second.channels):
            model = models(channel[0])
            deviate = Scorer(model).deviates([summary], [second.channels[other]])[0, 0]
            margins.append(deviate - model.separation + _SLACK)
    return float(np.mean(margins)) if margins else 0.0


def _as_stored(trace: Trace) -> Trace:
    period, quality = np.array([trace.period, trace.quality], np.float32).tolist()
    return Trace(trace.lead, as_stored(trace.shape), period, quality)


def _under_known_leads(views: Sequence[View], template: Template) -> tuple[View, ...]:
    """A lead with no name joins the template's lead at its position."""
    if not template.views:
        return tuple(views)
    channels: list[Channel] = list(dict.fromkeys((v.modality, v.trace.lead) for v in views))
    names = {c: (counterpart(c, channels, template.channels) or c)[1] for c in channels}
    return tuple(
        replace(view, trace=replace(view.trace, lead=names[view.modality, view.trace.lead]))
        for view in views
    )
