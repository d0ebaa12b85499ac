"""A site's own comparison: shrunk LDA beside the shipped embedding, with its own cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Vectors, unit
from bioauth.matching._modality import Model
from bioauth.matching._scale import Scale
from bioauth.matching._template import Summary


@dataclass(frozen=True, eq=False, repr=False)
class Backend:
    model_id: str
    centre: Vectors  # of the site's embeddings
    whitening: Vectors  # shrinks the directions in which one person's embeddings vary
    mean: Vectors  # of `Model.describe`
    projection: Vectors
    linear_share: float  # of the similarity; the embedding has the rest
    cohort: Vectors
    owners: tuple[str, ...]  # whose each cohort row is, so that `remove` can erase it
    scale: Scale

    def vectors(self, model: Model, summaries: Sequence[Summary]) -> Vectors:
        entries = [entry for summary in summaries for entry in summary.entries]
        embedded = (np.array([entry.vector for entry in entries]) - self.centre) @ self.whitening
        linear = (
            model.describe([entry.features for entry in entries]) - self.mean
        ) @ self.projection
        share = self.linear_share
        rows = np.hstack((unit(embedded) * (1 - share) ** 0.5, unit(linear) * share**0.5))
        rows *= np.concatenate([summary.weights for summary in summaries])[:, None]
        starts = np.cumsum([0, *(len(summary.entries) for summary in summaries[:-1])])
        return unit(np.add.reduceat(rows, starts))

    def without(self, user_id: str) -> "Backend":
        kept = [row for row, owner in enumerate(self.owners) if owner != user_id]
        return replace(self, cohort=self.cohort[kept], owners=tuple(self.owners[r] for r in kept))


def discriminants(
    features: Vectors, people: NDArray[np.int64], width: int, shrinkage: float
) -> tuple[Vectors, Vectors]:
    """The mean, and the `width` directions in which people differ most for their own spread."""
    rows = features.astype(np.float64)
    _, owner, counts = np.unique(people, return_inverse=True, return_counts=True)
    centres = np.zeros((len(counts), rows.shape[1]))
    np.add.at(centres, owner, rows / counts[owner, None])
    residuals = rows - centres[owner]
    within = residuals.T @ residuals / max(1, len(rows) - len(counts))
    floor = shrinkage * np.trace(within) / len(within) + 1e-9
    spreads, axes = np.linalg.eigh(within)
    whiten = axes / np.sqrt(np.maximum(spreads, 0) + floor)
    mean = rows.mean(axis=0)
    whitened = (rows - mean) @ whiten
    directions = np.linalg.eigh(whitened.T @ whitened)[1][:, ::-1][:, :width]
    return mean.astype(np.float32), (whiten @ directions).astype(np.float32)
