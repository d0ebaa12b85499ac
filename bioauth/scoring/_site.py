"""The site model: what a store has learned from its own people. `_calibration` fits it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bioauth._dsp import Floats, Positions, Vectors, median, unit
from bioauth.matching import Channel, counterpart
from bioauth.scoring import parameters as p
from bioauth.scoring._devices import ORIGINAL, Devices
from bioauth.scoring._scale import Scale


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """A sample of a site's people, on one lead.

    It keeps a few rows for each person and derives everything else, so a person can be left out
    exactly. That is how a removed user is erased, and how a user becomes a stranger for a test.
    """

    owners: tuple[str, ...]
    tags: Positions  # see `TemplateEntry.tag`
    vectors: Vectors
    amplitudes: Vectors
    bandwidth_losses: Vectors
    changes: Vectors  # differences between two recordings, or two visits, of one person
    change_tags: Positions  # whose each change is

    def __len__(self) -> int:
        return len(self.owners)

    def without(self, people: Collection[str]) -> "Cohort":
        kept = np.array([owner not in people for owner in self.owners])
        if kept.all():
            return self
        theirs = np.isin(self.change_tags, self.tags[kept])
        return Cohort(
            tuple(owner for owner in self.owners if owner not in people),
            self.tags[kept],
            self.vectors[kept],
            self.amplitudes[kept],
            self.bandwidth_losses[kept],
            self.changes[theirs],
            self.change_tags[theirs],
        )

    def weights_without(self, tags: Sequence[int]) -> Floats:
        """Return a row of weights for each tag, which averages over all the other people."""
        others = (np.array(tags)[:, None] != self.tags).astype(np.float64)
        return np.asarray(others / np.maximum(np.vecdot(others, others), 1)[:, None])

    @cached_property
    def centre(self) -> Vectors:
        return np.asarray(self.vectors.mean(axis=0))

    @cached_property
    def whitening(self) -> Vectors:
        """The matrix W of WCCN, where W Wᵀ = (I + strength × scatter / its mean variance)⁻¹."""
        rows = self.changes
        scatter, identity = rows.T.astype(np.float64) @ rows, np.eye(rows.shape[1])
        if not scatter.any():
            return identity.astype(np.float32)
        strength = p.WCCN_STRENGTH * len(rows) / (len(rows) + p.WCCN_HALF_STRENGTH)
        root = np.linalg.cholesky(identity + scatter * (strength * len(scatter) / scatter.trace()))
        return np.linalg.inv(root).T.astype(np.float32)

    @cached_property
    def members(self) -> Vectors:
        """The centred and whitened unit vectors, with a column for each person."""
        return unit((self.vectors - self.centre) @ self.whitening).T.copy()

    @cached_property
    def usual_bandwidth_loss(self) -> float:
        return float(median(self.bandwidth_losses))

    @cached_property
    def amplitude_statistics(self) -> tuple[float, float]:
        """The median log amplitude, which is NaN if none is known, and its spread."""
        known = self.amplitudes[np.isfinite(self.amplitudes)]
        if not len(known):
            return math.nan, p.AMPLITUDE_SD_PEOPLE
        usual = float(median(known))
        observed = 1.4826 * float(median(np.abs(known - usual)))  # the MAD as a standard deviation
        degrees, prior = len(known) - 1, p.AMPLITUDE_PRIOR_PEOPLE
        variance = (degrees * observed**2 + prior * p.AMPLITUDE_SD_PEOPLE**2) / (degrees + prior)
        return usual, min(math.sqrt(variance), p.AMPLITUDE_MAX_SD)


class CurveKey(NamedTuple):
    """A kind of comparison, which has its own calibration curve."""

    channels: tuple[Channel, ...]  # sorted; there are several if they are fused
    with_amplitude: bool = False


Curves = Mapping[CurveKey, Scale]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The site model of one band. An empty one leaves the pretrained score as it is."""

    cohorts: Mapping[Channel, Cohort] = field(default_factory=dict)
    curves: Curves = field(default_factory=dict)
    people: int = 0  # how many it was fitted to
    deliberate: bool = False  # whether `calibrate` made it
    limits: Curves = field(default_factory=dict)  # curves that can only lower a z-score

    @property
    def owners(self) -> set[str]:
        return {owner for cohort in self.cohorts.values() for owner in cohort.owners}

    def without(self, people: Collection[str]) -> "Fit":
        cohorts = {channel: cohort.without(people) for channel, cohort in self.cohorts.items()}
        return replace(self, cohorts=cohorts)

    def name_of(self, channel: Channel, siblings: Collection[Channel]) -> Channel:
        """Return the name under which this fit has a lead, which may be its position."""
        if channel in self.cohorts:
            return channel
        return counterpart(channel, siblings, self._channels) or channel

    @cached_property
    def _channels(self) -> list[Channel]:
        limited = (channel for key in self.limits for channel in key.channels)
        return list(dict.fromkeys((*self.cohorts, *limited)))


class LeadModel(NamedTuple):
    """The part of a site model that applies to one lead in one band."""

    cohort: Cohort | None = None
    curve: Scale | None = None  # the score calibration, from one z-score to another
    curve_without_amplitude: Scale | None = None
    limit: Scale | None = None

    @property
    def is_calibrated(self) -> bool:
        return self.cohort is not None or self.limit is not None


_NO_FIT = Fit()


@dataclass(frozen=True, eq=False, repr=False)
class SiteModel:
    """A store's devices, and a fit for each band."""

    fits: Mapping[str, Fit] = field(default_factory=dict)
    devices: Devices = field(default_factory=Devices)

    def fit(self, band: str = ORIGINAL) -> Fit:
        return self.fits.get(band, _NO_FIT)

    def band_of(self, probe_device: str, visit_device: str, modality: str) -> str:
        """Return the band in which a probe is compared with a visit."""
        if probe_device == visit_device == ORIGINAL:
            return ORIGINAL
        own = self.devices.canonical(visit_device)
        same_device = own == self.devices.canonical(probe_device)
        if same_device and self.fit(own).people >= p.MIN_OWN_BAND_PEOPLE:
            return own
        return self.devices.shared_band(probe_device, visit_device, modality)

    def lead_model(self, band: str, channel: Channel, siblings: Collection[Channel]) -> LeadModel:
        """Find the model of a lead. Its `siblings` give its position, in case it has no name."""
        fit = self.fit(band)
        name = fit.name_of(channel, siblings)
        cohort, key = fit.cohorts.get(name), CurveKey((name,))
        return LeadModel(
            cohort if cohort is not None and len(cohort) > 1 else None,
            fit.curves.get(CurveKey((name,), with_amplitude=True)),
            fit.curves.get(key),
            fit.limits.get(key),
        )

    def fusion_curve(
        self, band: str, channels: Sequence[Channel], siblings: Collection[Channel]
    ) -> Scale | None:
        fit = self.fit(band)
        names = sorted(fit.name_of(channel, siblings) for channel in channels)
        return fit.curves.get(CurveKey(tuple(names)))
