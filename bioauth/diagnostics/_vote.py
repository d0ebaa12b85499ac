"""Runs the one-against-one vote of the SVMs, from plain arrays."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats, Positions, Vectors, kernel

STEPS = 16  # quantisation steps in one standard deviation


def quantised(rows: Floats, mean: Floats, deviation: Floats) -> Vectors:
    """Round z-scores to whole steps, so that each value of a support vector fits in a byte."""
    steps = np.rint((rows - mean) * (STEPS / deviation)).clip(-127, 127)
    return np.ascontiguousarray(steps / STEPS, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class PairwiseSVMs:
    """One RBF SVM for each pair of subclasses, in the order (0, 1), (0, 2), ..., (1, 2), ...

    SVM d reads the columns `features[d]`, and owns `starts[d]:starts[d + 1]` of `weights` and of
    `support`, which points into `vectors`.
    """

    mean: Floats
    deviation: Floats
    vectors: Vectors
    features: NDArray[np.int32]
    starts: Positions
    support: NDArray[np.int32]
    weights: Vectors
    biases: Floats
    gammas: Floats

    def winners(self, rows: Floats) -> Positions:
        """Return the subclass with the most votes for each row. Of several, return the first."""
        owned = np.split(self.support, self.starts[1:-1])
        seen = [self.vectors[np.ix_(*pair)] for pair in zip(owned, self.features, strict=True)]
        return _winners(
            quantised(rows, self.mean, self.deviation),
            self.features,
            self.starts,
            np.vstack(seen).astype(np.float32, copy=False),
            self.weights,
            self.biases,
            self.gammas,
        )


@kernel
def _winners(
    rows: Vectors,
    features: NDArray[np.int32],
    starts: Positions,
    vectors: Vectors,
    weights: Vectors,
    biases: Floats,
    gammas: Floats,
) -> Positions:
    # The subclass with the fewest losses is compared next. Once it has met all the others,
    # none can overtake it. So most SVMs never run, and the winner is that of the full vote.
    count = round((1 + math.sqrt(1 + 8 * len(biases))) / 2)
    winners, seen = np.empty(len(rows), np.int64), np.empty(features.shape[1], np.float32)
    for row in range(len(rows)):
        losses, met = np.zeros(count, np.int64), np.eye(count, dtype=np.bool_)
        while True:
            leader, rival = int(np.argmin(losses)), -1
            for other in range(count):
                if not met[leader, other] and (rival < 0 or losses[other] < losses[rival]):
                    rival = other
            if rival < 0:
                break
            met[leader, rival] = met[rival, leader] = True
            first, second = min(leader, rival), max(leader, rival)
            svm = first * (2 * count - first - 3) // 2 + second - 1
            for column in range(len(seen)):
                seen[column] = rows[row, features[svm, column]]
            score = biases[svm]
            for vector in range(starts[svm], starts[svm + 1]):
                score += weights[vector] * math.exp(
                    -gammas[svm] * _squared_distance(seen, vectors[vector])
                )
            losses[first if score > 0 else second] += 1
        winners[row] = leader
    return winners


@kernel
def _squared_distance(one: Vectors, other: Vectors) -> float:
    total = np.float32(0)
    for index in range(len(one)):
        step = one[index] - other[index]
        total += step * step
    return float(total)
