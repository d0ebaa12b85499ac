"""The shipped comparison of heart sounds: band energies by state under a learned metric."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bioauth._dsp import Vectors, unit
from bioauth.matching import Embeddings, LeadFeatures, Scale
from bioauth.models import shipped_arrays
from bioauth.pcg._shape import Shape, unflatten

_NEARNESS_WEIGHT = 2
_NEAREST = 20  # strangers
_SYSTOLE_POWER = 0.55  # systole lasts as this power of the period
_CYCLE_GAIN, _SOUNDS_GAIN, _SYSTOLE_GAIN = 0.8, 0.7, 15  # against the spectra of the four states


def shapes_of(leads: Sequence[LeadFeatures]) -> Shape:
    return unflatten(np.stack([lead.shape for lead in leads]))


def features(shapes: Shape) -> Vectors:
    """Heart rate is left out: it is a day's, not a person's."""
    count = len(shapes.timing)
    systole = np.log(shapes.timing[:, :1]) - _SYSTOLE_POWER * np.log(shapes.timing[:, 1:])
    parts = (
        shapes.states,
        _CYCLE_GAIN * shapes.cycle,
        _SOUNDS_GAIN * shapes.sounds,
        _SYSTOLE_GAIN * systole,
    )
    return np.hstack([part.reshape(count, -1) for part in parts], dtype=np.float32)


def nearness(probes: Vectors, enrolled: Vectors) -> Vectors:
    """An unfamiliar stethoscope turns all hearts the same way, but brings none of them closer."""
    squares = (probes**2).sum(axis=1)[:, None] + (enrolled**2).sum(axis=1) - 2 * probes @ enrolled.T
    return np.asarray(_NEARNESS_WEIGHT * (1 - np.sqrt(np.maximum(squares, 0) + 0.01)))


@dataclass(frozen=True, eq=False, repr=False)
class SoundModel:
    id: str
    centre: Vectors
    projection: Vectors
    cohort: Vectors
    scale: Scale
    site_scale: Scale
    separation: float
    cosine_warp: float = 0.0
    crowding_share: float = 0.65

    def embed(self, leads: Sequence[LeadFeatures]) -> Embeddings:
        vectors = unit(self.describe(leads))
        narrowness = np.zeros(len(vectors), np.float32)  # nothing here tells stethoscopes apart
        return Embeddings(vectors, self.crowding(vectors), narrowness)

    def describe(self, leads: Sequence[LeadFeatures]) -> Vectors:
        return (features(shapes_of(leads)) - self.centre) @ self.projection

    def crowding(self, vectors: Vectors) -> Vectors:
        """Each one's mean cosine with the nearest of the shipped cohort."""
        nearest = np.partition(vectors @ self.cohort.T, -_NEAREST)[:, -_NEAREST:]
        return np.asarray(nearest.sum(axis=1) / _NEAREST)

    def refine(self, probes: Sequence[LeadFeatures], enrolled: Sequence[LeadFeatures]) -> Vectors:
        return nearness(self.describe(probes), self.describe(enrolled))


@cache
def shipped_model() -> SoundModel:
    arrays = shipped_arrays("pcg_identity")
    digest = hashlib.sha256(arrays["projection"].tobytes()).hexdigest()
    return SoundModel(
        id=f"pcg-{digest[:12]}",
        centre=arrays["centre"],
        projection=arrays["projection"],
        cohort=arrays["cohort"].astype(np.float32),
        separation=float(arrays["separation"]),
        scale=Scale(arrays["scale"].astype(np.float64)),
        site_scale=Scale(arrays["site_scale"].astype(np.float64)),
    )
