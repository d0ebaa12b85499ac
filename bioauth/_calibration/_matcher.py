"""The matcher under a store's calibration."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bioauth._calibration._state import Calibration, Case, Fit, Tails
from bioauth._dsp import Floats
from bioauth.matching import Channel, Comparison, Matcher, counterpart


@dataclass(frozen=True, eq=False, repr=False)
class SiteMatcher(Matcher):
    """Immutable and thread safe."""

    calibration: Calibration = field(default_factory=Calibration)

    @cached_property
    def is_current(self) -> bool:
        """False after an upgrade that changed a model, which voids what was learned."""
        return all(self.models(name).id == id for name, id in self.calibration.model_ids.items())

    @property
    def fit(self) -> Fit:
        return self.calibration.fit if self.is_current else Fit()

    @property
    def limits(self) -> Tails:
        return self.calibration.limits if self.is_current else {}

    def under(self, calibration: Calibration) -> "SiteMatcher":
        return self if calibration is self.calibration else SiteMatcher(self.models, calibration)

    def trying(self, fit: Fit, limits: Tails | None = None) -> "SiteMatcher":
        return self.under(Calibration(fit=fit, limits=limits or {}))

    def _compare_lead(
        self, comparison: Comparison, channel: Channel, siblings: Collection[Channel]
    ) -> tuple[Floats, bool]:
        known, shipped = self._known(channel, siblings), comparison.z_scores()
        case, backend = Case((known,)), self.fit.backends.get(known)
        if backend is None or len(backend.owners) < 2:
            return self._corrected(shipped, case), case in self.limits
        evidence, heightless = backend.height.evidence(comparison)
        blended = backend.z_scores(comparison, shipped, evidence)
        z_scores = self._corrected(blended, Case((known,), True))
        if np.count_nonzero(heightless):
            z_scores = np.where(heightless, self._corrected(blended, case), z_scores)
        return z_scores - backend.foreignness(comparison) * np.maximum(z_scores - shipped, 0), True

    def _correct_fused(
        self, z_scores: Floats, channels: Sequence[Channel], siblings: Collection[Channel]
    ) -> Floats:
        known = sorted(self._known(channel, siblings) for channel in channels)
        return self._corrected(z_scores, Case(tuple(known)))

    def _corrected(self, z_scores: Floats, case: Case) -> Floats:
        if tail := self.fit.tails.get(case):
            z_scores = tail.z_scores(z_scores)
        limit = self.limits.get(Case(case.channels))
        return np.minimum(z_scores, limit.z_scores(z_scores)) if limit else z_scores

    def _known(self, channel: Channel, siblings: Collection[Channel]) -> Channel:
        """The name under which the calibration has this lead."""
        return counterpart(channel, siblings, self._channels) or channel

    @cached_property
    def _channels(self) -> list[Channel]:
        limited = (channel for case in self.limits for channel in case.channels)
        return list(dict.fromkeys((*self.fit.backends, *limited)))
