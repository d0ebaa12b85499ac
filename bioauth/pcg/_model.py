"""The pretrained model for heart sounds: each state's band energies, under a learned metric."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bioauth._dsp import Vectors, unit
from bioauth.matching import LeadFeatures
from bioauth.models import pretrained_arrays
from bioauth.pcg._shape import _EDGES, Shape, unflatten
from bioauth.scoring import Embeddings, Response, Scale, model_id
from bioauth.scoring import parameters as p


def shapes_of(leads: Sequence[LeadFeatures]) -> Shape:
    return unflatten(np.stack([lead.shape for lead in leads]))


def features(shapes: Shape) -> Vectors:
    """Join the features into rows. Heart rate is left out, because it changes from day to day."""
    count = len(shapes.timing)
    systole = np.log(shapes.timing[:, :1]) - p.SYSTOLE_POWER * np.log(shapes.timing[:, 1:])
    parts = (
        shapes.states,
        p.PCG_CYCLE_WEIGHT * shapes.cycle,
        p.PCG_SOUNDS_WEIGHT * shapes.sounds,
        p.PCG_SYSTOLE_WEIGHT * systole,
    )
    return np.hstack([part.reshape(count, -1) for part in parts], dtype=np.float32)


def nearness(probes: Vectors, enrolled: Vectors) -> Vectors:
    """Return a term that falls with Euclidean distance.

    An unfamiliar stethoscope shifts everyone alike. That raises cosines, but changes no distance.
    """
    squares = (probes**2).sum(axis=1)[:, None] + (enrolled**2).sum(axis=1) - 2 * probes @ enrolled.T
    return np.asarray(p.PCG_DISTANCE_WEIGHT * (1 - np.sqrt(np.maximum(squares, 0) + 0.01)))


@dataclass(frozen=True, eq=False, repr=False)
class SoundModel:
    """Implements `bioauth.scoring.Model` for heart sound."""

    id: str
    centre: Vectors
    projection: Vectors
    cohort: Vectors
    scale: Scale
    site_scale: Scale
    separation: float
    modality: str = "pcg"
    feature_count: int = int(_EDGES[-1])

    def embed(self, leads: Sequence[LeadFeatures]) -> Embeddings:
        vectors = unit(self.describe(leads))
        bandwidth_loss = np.zeros(len(vectors), np.float32)  # nothing here tells stethoscopes apart
        amplitude = np.full(len(vectors), np.nan, np.float32)  # loudness says little about a person
        return Embeddings(vectors, self.cohort_similarity(vectors), bandwidth_loss, amplitude)

    def describe(self, leads: Sequence[LeadFeatures]) -> Vectors:
        return (features(shapes_of(leads)) - self.centre) @ self.projection

    def cohort_similarity(self, vectors: Vectors) -> Vectors:
        """Return each vector's mean cosine with the nearest members of the pretrained cohort."""
        nearest = np.partition(vectors @ self.cohort.T, -p.PCG_NEAREST)[:, -p.PCG_NEAREST :]
        return np.asarray(nearest.sum(axis=1) / p.PCG_NEAREST)

    def distance_term(
        self, probes: Sequence[LeadFeatures], references: Sequence[LeadFeatures]
    ) -> Vectors:
        return nearness(self.describe(probes), self.describe(references))

    def filtered(self, leads: Sequence[LeadFeatures], response: Response) -> list[LeadFeatures]:
        """Return the features unchanged: a response describes a device's ECG, not its sound."""
        return list(leads)


@cache
def pretrained_model() -> SoundModel:
    arrays = pretrained_arrays("pcg_identity")
    return SoundModel(
        id=model_id("pcg", arrays),
        centre=arrays["centre"],
        projection=arrays["projection"],
        cohort=arrays["cohort"].astype(np.float32),
        separation=float(arrays["separation"]),
        scale=Scale(arrays["scale"].astype(np.float64)),
        site_scale=Scale(arrays["site_scale"].astype(np.float64)),
    )
