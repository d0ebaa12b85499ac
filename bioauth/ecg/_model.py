"""The shipped comparison of mean beats: see models/ecg.md."""

from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np

from bioauth._modality import Trace, Vectors
from bioauth.ecg import _features
from bioauth.phasespace import mnpd


class EcgModel:
    def __init__(self, weights: dict[str, Vectors]) -> None:
        self._weights = weights
        self.id = str(weights["id"])
        self.cohort = weights["cohort"].astype(np.float32)
        self.scale = weights["scale"].astype(np.float64)
        self.separation = 3.3

    def embed(self, traces: Sequence[Trace]) -> Vectors:
        rows = (self.describe(traces) - self._weights["mean"]) @ self._weights["projection"]
        return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))

    def describe(self, traces: Sequence[Trace]) -> Vectors:
        shapes, periods = _features.stacked(traces)
        return _features.wavelet_features(_features.standard(_features.upright(shapes), periods))

    def refine(self, probes: Sequence[Trace], enrolled: Sequence[Trace]) -> Vectors:
        points = _features.portraits(_features.upright(_features.stacked([*probes, *enrolled])[0]))
        return -3 * np.array([mnpd(p, points[len(probes) :]) for p in points[: len(probes)]])


@cache
def shipped() -> EcgModel:
    with (
        (resources.files("bioauth.models") / "ecg.npz").open("rb") as file,
        np.load(file) as arrays,
    ):
        return EcgModel(dict(arrays))
