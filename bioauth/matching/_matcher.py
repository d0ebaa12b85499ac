"""Scores probes against templates, lead by lead, and fuses the leads."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Flags, Floats
from bioauth.errors import PoorSignalError
from bioauth.matching import _enrolment
from bioauth.matching._enrolment import Models
from bioauth.matching._fusion import fused
from bioauth.matching._modality import ProcessedRecording
from bioauth.matching._scale import score_of
from bioauth.matching._scorer import Scorer
from bioauth.matching._template import Channel, Template, TemplateEntry, counterpart

_ADAPT_MARGIN = 1.0  # ten times rarer than the threshold asks


@dataclass(frozen=True)
class Match:
    score: float
    calibration: Literal["shipped", "site"]


@dataclass(frozen=True, eq=False, repr=False)
class Matcher:
    """The shipped models alone. Immutable and thread safe."""

    models: Models

    def probe(self, recordings: Sequence[ProcessedRecording]) -> Template:
        return _enrolment.embedded(self.models, recordings)

    def template(self, recordings: Sequence[ProcessedRecording]) -> Template:
        """One enrolment session. Raises `PoorSignalError` if it mixes people."""
        session = self.probe(recordings)
        _enrolment.check_one_person(self.models, session)
        return _enrolment.bounded(session)

    def extend(self, template: Template, recordings: Sequence[ProcessedRecording]) -> Template:
        """With a further session. Raises `PoorSignalError` if it is clearly someone else's."""
        template, session = self.refresh(template), self.probe(recordings)
        _enrolment.check_one_person(self.models, session, template)
        return _enrolment.joined(template, session)

    def adapt(
        self, template: Template, probe: Template, match: Match, threshold: float
    ) -> Template | None:
        """With the probe learned, or None if it is not sure enough.

        Each modality of the probe must also pass against the enrolment alone. So a template cannot
        be walked away step by step, and a strong ECG cannot carry a stranger's sound in.
        """
        if match.score < threshold + _ADAPT_MARGIN:
            return None
        original, sure = template.original(), list[TemplateEntry]()
        for modality in probe.modalities:
            part = probe.only(modality)
            anchored = self.match(original, part)
            if anchored and anchored.score >= threshold:
                sure += part.entries
        if not sure:
            return None
        return _enrolment.joined(self.refresh(template), Template(tuple(sure)), adapted=True)

    def confirmed(self, template: Template, probe: Template) -> Template | None:
        """With a probe that the fallback vouches for, or None if it is plainly another heart."""
        template, probe = self.refresh(template), self.refresh(probe)
        try:
            _enrolment.check_one_person(self.models, probe, template.original())
        except PoorSignalError:
            return None
        return _enrolment.joined(template, probe, adapted=True)

    def refresh(self, template: Template) -> Template:
        return _enrolment.refreshed(self.models, template)

    def match(
        self, template: Template, probe: Template, required: Collection[str] = ()
    ) -> Match | None:
        """None when the two share no lead, or not every `required` modality."""
        return self.matches([template], probe, required)[0]

    def matches(
        self, templates: Sequence[Template], probe: Template, required: Collection[str] = ()
    ) -> list[Match | None]:
        scores, by_site = self._compare(templates, [probe], required)
        return [
            Match(score, "site" if site else "shipped") if math.isfinite(score) else None
            for score, site in zip(scores[0].tolist(), by_site[0].tolist(), strict=True)
        ]

    def score_matrix(self, templates: Sequence[Template], probes: Sequence[Template]) -> Floats:
        """A row for each probe; NaN where nothing can be compared."""
        return self._compare(templates, probes, ())[0]

    def _compare(
        self, templates: Sequence[Template], probes: Sequence[Template], required: Collection[str]
    ) -> tuple[Floats, NDArray[np.bool_]]:
        templates = [self.refresh(template) for template in templates]
        probes = [self.refresh(probe) for probe in probes]
        shape = len(probes), len(templates)
        z_scores, by_site = np.full(shape, np.nan), np.zeros(shape, bool)
        for rows, columns, pairs in _comparable(probes, templates, required):
            if (len(rows), len(columns)) == shape:  # the usual case, with nothing to piece together
                z_scores, by_site = self._compare_alike(templates, probes, pairs)
                break
            block = np.ix_(rows, columns)
            z_scores[block], by_site[block] = self._compare_alike(
                [templates[column] for column in columns], [probes[row] for row in rows], pairs
            )
        return score_of(z_scores), by_site

    def _compare_alike(
        self,
        templates: Sequence[Template],
        probes: Sequence[Template],
        pairs: Sequence[tuple[Channel, Channel]],
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """All templates have the same leads here, and so have all probes."""
        leads = [self._compare_lead(templates, probes, *pair) for pair in pairs]
        if len(leads) == 1:
            return leads[0]
        by_lead = np.stack([z_scores for z_scores, _ in leads], axis=1)
        separations = [self.models(probed[0]).separation for probed, _ in pairs]
        joint = [
            fused(z_scores, [probe.channels[probed] for probed, _ in pairs], separations)
            for probe, z_scores in zip(probes, by_lead, strict=True)
        ]
        return np.array(joint), np.any([by_site for _, by_site in leads], axis=0)

    def _compare_lead(
        self,
        templates: Sequence[Template],
        probes: Sequence[Template],
        probed: Channel,
        kept: Channel,
    ) -> tuple[Floats, Flags]:
        """z-scores, and where the site's own calibration decided them."""
        z_scores = Scorer(self.models(kept[0])).z_scores(
            [probe.channels[probed] for probe in probes],
            [template.channels[kept] for template in templates],
        )
        return z_scores, np.zeros(z_scores.shape, bool)


def _comparable(
    probes: Sequence[Template], templates: Sequence[Template], required: Collection[str]
) -> Iterator[tuple[list[int], list[int], list[tuple[Channel, Channel]]]]:
    """Probes with the same leads, templates with the same leads, and the leads that pair up."""
    for probed, rows in _by_layout(probes).items():
        for kept, columns in _by_layout(templates).items():
            pairs = [(c, other) for c in probed if (other := counterpart(c, probed, kept))]
            if pairs and set(required) <= {channel[0] for channel, _ in pairs}:
                yield rows, columns, pairs


def _by_layout(templates: Sequence[Template]) -> dict[tuple[Channel, ...], list[int]]:
    layouts: dict[tuple[Channel, ...], list[int]] = {}
    for index, template in enumerate(templates):
        layouts.setdefault(tuple(template.channels), []).append(index)
    return layouts
