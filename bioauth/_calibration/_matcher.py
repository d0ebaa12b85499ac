"""The matcher under a store's calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bioauth._calibration._backend_fit import CalibrationReport, fit_backends
from bioauth._calibration._state import Calibration
from bioauth._calibration._status import CalibrationStatus, status_of, warnings_of
from bioauth._calibration._updater import CalibrationUpdater
from bioauth._dsp import Flags, Floats
from bioauth.matching import Channel, Matcher, Template


@dataclass(frozen=True, eq=False, repr=False)
class SiteMatcher(Matcher):
    """Immutable and thread safe: whatever changes the calibration returns another matcher."""

    calibration: Calibration = field(default_factory=Calibration)
    _updater: CalibrationUpdater = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_updater", CalibrationUpdater(self.models, self.calibration))

    def enrolled(self, templates: Mapping[str, Template]) -> "SiteMatcher":
        return self._under(self._updater.enrolled(templates))

    def removed(self, user_id: str) -> "SiteMatcher":
        return self._under(self._updater.removed(user_id))

    def status(self, fmr: float) -> CalibrationStatus:
        return status_of(self._updater, fmr)

    def warnings(self, fmr: float) -> tuple[str, ...]:
        return warnings_of(self._updater, fmr)

    def fit_site(
        self, people: Mapping[str, Template], fmr: float
    ) -> tuple["SiteMatcher", CalibrationReport]:
        """Fit the site's back end. Raises `CalibrationError` if `people` cannot support `fmr`."""
        current = {person: self.refresh(template) for person, template in people.items()}
        backends, report = fit_backends(self.models, current, fmr)
        return self._under(self._updater.with_backends(backends)), report

    def _under(self, calibration: Calibration) -> "SiteMatcher":
        return self if calibration is self.calibration else SiteMatcher(self.models, calibration)

    def _compare_lead(
        self,
        templates: Sequence[Template],
        probes: Sequence[Template],
        probed: Channel,
        kept: Channel,
    ) -> tuple[Floats, Flags]:
        scorer = self._updater.scorer(kept, templates[0].channels)
        z_scores = scorer.z_scores(
            [probe.channels[probed] for probe in probes],
            [template.channels[kept] for template in templates],
        )
        tail = self._updater.tail_correction(kept, templates[0].channels)
        corrected = np.minimum(z_scores, tail.z_scores(z_scores)) if tail else z_scores
        by_site = np.ones(z_scores.shape, bool) if scorer.backend else corrected < z_scores - 1e-9
        return corrected, by_site
