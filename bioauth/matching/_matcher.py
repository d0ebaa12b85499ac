"""Scores probes against templates, lead by lead, and fuses the leads."""

import math
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bioauth._dsp import Floats
from bioauth.matching import _enrolment
from bioauth.matching._enrolment import Models
from bioauth.matching._fusion import fused
from bioauth.matching._modality import ProcessedRecording
from bioauth.matching._scale import score_of
from bioauth.matching._scorer import Comparison
from bioauth.matching._template import Channel, Template, counterpart

_ADAPT_MARGIN = 1.0  # ten times rarer than the threshold asks
_LEAST_CONFIRMED = 1.0  # the score that one stranger in ten reaches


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
        """With an accepted probe learned, or None if it is not sure enough.

        It must also pass against the enrolment alone, so that a template cannot be walked away
        step by step.
        """
        if match.score < threshold + _ADAPT_MARGIN:
            return None
        return self._learned(template, probe, template.original(), threshold, None)

    def confirmed(
        self, template: Template, probe: Template, day: int | None = None
    ) -> Template | None:
        """With a probe that the fallback vouches for, or None if it is plainly another heart."""
        return self._learned(template, probe, template, _LEAST_CONFIRMED, day)

    def _learned(
        self, template: Template, probe: Template, anchor: Template, least: float, day: int | None
    ) -> Template | None:
        """Each modality must reach `least` by itself: an ECG cannot carry a stranger's sound in."""
        parts = map(self.refresh(probe).only, probe.modalities)
        sure = [p for p in parts if (match := self.match(anchor, p)) and match.score >= least]
        if not sure:
            return None
        addition = Template(tuple(entry for part in sure for entry in part.entries))
        today = int(time.time() // 86_400) if day is None else day
        return _enrolment.joined(self.refresh(template), addition, today)

    def refresh(self, template: Template) -> Template:
        return _enrolment.refreshed(self.models, template)

    def match(
        self, template: Template, probe: Template, required: Collection[str] = ()
    ) -> Match | None:
        """None when the two share no lead, or not every `required` modality."""
        template, probe = self.refresh(template), self.refresh(probe)
        if not (pairs := _pairs(probe.channels, template.channels, required)):
            return None
        z_scores, by_site = self._compare_alike([template], [probe], pairs)
        return _match(float(score_of(z_scores.item())), by_site)

    def matches(
        self, templates: Sequence[Template], probe: Template, required: Collection[str] = ()
    ) -> list[Match | None]:
        found: list[Match | None] = [None] * len(templates)
        for _, columns, z_scores, by_site in self._blocks(templates, [probe], required):
            for column, score in zip(columns, score_of(z_scores[0]).tolist(), strict=True):
                found[column] = _match(score, by_site)
        return found

    def score_matrix(self, templates: Sequence[Template], probes: Sequence[Template]) -> Floats:
        """A row for each probe; NaN where nothing can be compared."""
        return score_of(self.z_scores(templates, probes))

    def z_scores(self, templates: Sequence[Template], probes: Sequence[Template]) -> Floats:
        table = np.full((len(probes), len(templates)), np.nan)
        for rows, columns, z_scores, _ in self._blocks(templates, probes, ()):
            table[np.ix_(rows, columns)] = z_scores
        return table

    def _blocks(
        self, templates: Sequence[Template], probes: Sequence[Template], required: Collection[str]
    ) -> Iterator[tuple[list[int], list[int], Floats, bool]]:
        """`_compare_alike` for each block of probes (rows) and templates (columns) that pair up."""
        templates, probes = [*map(self.refresh, templates)], [*map(self.refresh, probes)]
        for rows, columns, pairs in _comparable(probes, templates, required):
            sides = [templates[column] for column in columns], [probes[row] for row in rows]
            yield rows, columns, *self._compare_alike(*sides, pairs)

    def _compare_alike(
        self,
        templates: Sequence[Template],
        probes: Sequence[Template],
        pairs: Sequence[tuple[Channel, Channel]],
    ) -> tuple[Floats, bool]:
        """As `_compare_lead`, fused. All templates have the same leads, and so have all probes."""
        siblings, by_lead, by_site = templates[0].channels, [], False
        for probed, kept in pairs:
            sides = [p.channels[probed] for p in probes], [t.channels[kept] for t in templates]
            z_scores, site = self._compare_lead(
                Comparison(self.models(kept[0]), *sides), kept, siblings
            )
            by_lead.append(z_scores)
            by_site |= site
        if len(pairs) > 1:
            separations = [self.models(probed[0]).separation for probed, _ in pairs]
            rows = [
                fused(row, [probe.channels[probed] for probed, _ in pairs], separations)
                for probe, row in zip(probes, np.stack(by_lead, axis=1), strict=True)
            ]
            z_scores = self._correct_fused(np.array(rows), [kept for _, kept in pairs], siblings)
        return z_scores, by_site

    def _compare_lead(
        self, comparison: Comparison, channel: Channel, siblings: Collection[Channel]
    ) -> tuple[Floats, bool]:
        """z-scores, and whether the site's own calibration had a part in them."""
        return comparison.z_scores(), False

    def _correct_fused(
        self, z_scores: Floats, channels: Sequence[Channel], siblings: Collection[Channel]
    ) -> Floats:
        return z_scores


def _comparable(
    probes: Sequence[Template], templates: Sequence[Template], required: Collection[str]
) -> Iterator[tuple[list[int], list[int], list[tuple[Channel, Channel]]]]:
    """Probes with the same leads, templates with the same leads, and the leads that pair up."""
    for probed, rows in _by_layout(probes).items():
        for kept, columns in _by_layout(templates).items():
            if pairs := _pairs(probed, kept, required):
                yield rows, columns, pairs


def _pairs(
    probed: Collection[Channel], kept: Collection[Channel], required: Collection[str]
) -> list[tuple[Channel, Channel]]:
    """None at all, unless there is one of every `required` modality."""
    pairs = [(c, other) for c in probed if (other := counterpart(c, probed, kept))]
    return pairs if set(required) <= {channel[0] for channel, _ in pairs} else []


def _match(score: float, by_site: bool) -> Match | None:
    return Match(score, "site" if by_site else "shipped") if math.isfinite(score) else None


def _by_layout(templates: Sequence[Template]) -> dict[tuple[Channel, ...], list[int]]:
    layouts: dict[tuple[Channel, ...], list[int]] = {}
    for index, template in enumerate(templates):
        layouts.setdefault(tuple(template.channels), []).append(index)
    return layouts
