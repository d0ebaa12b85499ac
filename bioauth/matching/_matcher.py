"""Scores probes against templates, under a store's calibration."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from bioauth._modality import Floats, Reading
from bioauth.matching import _enrolment
from bioauth.matching._calibration import Calibration
from bioauth.matching._enrolment import Models
from bioauth.matching._fusion import fused
from bioauth.matching._keeper import Keeper
from bioauth.matching._scale import score_of
from bioauth.matching._status import CalibrationStatus, status_of, warnings_of
from bioauth.matching._template import Channel, Template, View, counterpart

if TYPE_CHECKING:
    from bioauth.matching._site import CalibrationReport

_ADAPT_MARGIN = 1.0  # ten times rarer than the threshold asks


@dataclass(frozen=True)
class Match:
    score: float
    calibration: Literal["shipped", "site"]


@dataclass(frozen=True, eq=False, repr=False)
class Matcher:
    """Immutable and thread safe: whatever changes the calibration returns another matcher."""

    models: Models
    calibration: Calibration = field(default_factory=Calibration)
    _keeper: Keeper = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_keeper", Keeper(self.models, self.calibration))

    def probe(self, readings: Sequence[Reading]) -> Template:
        return _enrolment.embedded(self.models, readings)

    def template(self, readings: Sequence[Reading]) -> Template:
        """One enrolment session. Raises `PoorSignalError` if it mixes people."""
        session = self.probe(readings)
        _enrolment.check_one_person(self.models, session)
        return _enrolment.bounded(session)

    def extend(self, template: Template, readings: Sequence[Reading]) -> Template:
        """With a further session. Raises `PoorSignalError` if it is clearly someone else's."""
        template, session = self.refresh(template), self.probe(readings)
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
        original, sure = template.original(), list[View]()
        for modality in probe.modalities:
            part = probe.only(modality)
            anchored = self.match(original, part)
            if anchored and anchored.score >= threshold:
                sure += part.views
        if not sure:
            return None
        return _enrolment.joined(self.refresh(template), Template(tuple(sure)), adapted=True)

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

    def enrolled(self, templates: Mapping[str, Template]) -> "Matcher":
        return self._under(self._keeper.enrolled(templates))

    def removed(self, user_id: str) -> "Matcher":
        return self._under(self._keeper.removed(user_id))

    def status(self, fmr: float) -> CalibrationStatus:
        return status_of(self._keeper, fmr)

    def warnings(self, fmr: float) -> tuple[str, ...]:
        return warnings_of(self._keeper, fmr)

    def fit_site(
        self, people: Mapping[str, Template], fmr: float
    ) -> tuple["Matcher", "CalibrationReport"]:
        """Fit the site's back end. Raises `CalibrationError` if `people` cannot support `fmr`."""
        from bioauth.matching._site import fit_backends

        current = {person: self.refresh(template) for person, template in people.items()}
        backends, report = fit_backends(self.models, current, fmr)
        return self._under(self._keeper.with_backends(backends)), report

    def _under(self, calibration: Calibration) -> "Matcher":
        return self if calibration is self.calibration else Matcher(self.models, calibration)

    def _compare(
        self, templates: Sequence[Template], probes: Sequence[Template], required: Collection[str]
    ) -> tuple[Floats, NDArray[np.bool_]]:
        templates = [self.refresh(template) for template in templates]
        probes = [self.refresh(probe) for probe in probes]
        shape = len(probes), len(templates)
        deviates, by_site = np.full(shape, np.nan), np.zeros(shape, bool)
        for rows, columns, pairs in _comparable(probes, templates, required):
            if (len(rows), len(columns)) == shape:  # the usual case, with nothing to piece together
                deviates, by_site = self._compare_alike(templates, probes, pairs)
                break
            block = np.ix_(rows, columns)
            deviates[block], by_site[block] = self._compare_alike(
                [templates[column] for column in columns], [probes[row] for row in rows], pairs
            )
        return score_of(deviates), by_site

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
        by_lead = np.stack([deviates for deviates, _ in leads], axis=1)
        separations = [self.models(probed[0]).separation for probed, _ in pairs]
        joint = [
            fused(deviates, [probe.channels[probed] for probed, _ in pairs], separations)
            for probe, deviates in zip(probes, by_lead, strict=True)
        ]
        return np.array(joint), np.any([by_site for _, by_site in leads], axis=0)

    def _compare_lead(
        self,
        templates: Sequence[Template],
        probes: Sequence[Template],
        probed: Channel,
        kept: Channel,
    ) -> tuple[Floats, NDArray[np.bool_]]:
        scorer = self._keeper.scorer(kept, templates[0].channels)
        deviates = scorer.deviates(
            [probe.channels[probed] for probe in probes],
            [template.channels[kept] for template in templates],
        )
        guard = self._keeper.guard(kept, templates[0].channels)
        guarded = np.minimum(deviates, guard.deviates(deviates)) if guard else deviates
        by_site = np.ones(deviates.shape, bool) if scorer.backend else guarded < deviates - 1e-9
        return guarded, by_site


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
