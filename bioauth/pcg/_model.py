"""The shipped comparison of heart sounds: band energies by state under a learned metric."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bioauth._modality import Floats, Trace, Vectors, unit
from bioauth.models import shipped_arrays
from bioauth.pcg._shape import Shape, unflatten

_NEARNESS_WEIGHT = 2


def shapes_of(traces: Sequence[Trace]) -> Shape:
    return unflatten(np.stack([trace.shape for trace in traces]))


def features(shapes: Shape) -> Vectors:
    """Heart rate is left out: it is a day's, not a person's."""
    count = len(shapes.timing)
    systole = np.log(shapes.timing[:, :1]) - 0.55 * np.log(shapes.timing[:, 1:])
    parts = (shapes.states, 0.8 * shapes.cycle, 0.7 * shapes.sounds, 15 * systole)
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
    scale: Floats
    separation: float
    bend: float = 0.0

    def embed(self, traces: Sequence[Trace]) -> Vectors:
        return unit(self.describe(traces))

    def describe(self, traces: Sequence[Trace]) -> Vectors:
        return (features(shapes_of(traces)) - self.centre) @ self.projection

    def refine(self, probes: Sequence[Trace], enrolled: Sequence[Trace]) -> Vectors:
        return nearness(self.describe(probes), self.describe(enrolled))


@cache
def shipped() -> SoundModel:
    arrays = shipped_arrays("pcg_identity")
    digest = hashlib.sha256(arrays["projection"].tobytes()).hexdigest()
    return SoundModel(
        id=f"pcg-{digest[:12]}",
        centre=arrays["centre"],
        projection=arrays["projection"],
        cohort=arrays["cohort"].astype(np.float32),
        separation=float(arrays["separation"]),
        scale=arrays["scale"].astype(np.float64),
    )
