"""Fits and saves the committees of small networks that classify beats and rhythms."""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from bioauth._dsp import Floats, Positions
from bioauth.diagnostics._network import Committee, standardised

MODELS = Path(__file__).parent.parent / "bioauth" / "models"


def fit_committee(
    features: Floats, classes: Positions, *, decay: float, epochs: int, members: int
) -> Committee:
    mean, deviation = features.mean(axis=0), features.std(axis=0) + 1e-9
    inputs = standardised(features, mean, deviation)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # stopped early
        networks = [
            MLPClassifier(
                (32,), alpha=decay, max_iter=epochs, learning_rate_init=3e-3, random_state=seed
            ).fit(inputs, classes)
            for seed in range(members)
        ]
    layers = [(n.coefs_[0], n.intercepts_[0], n.coefs_[1], n.intercepts_[1]) for n in networks]
    return Committee(mean, deviation, *map(np.array, zip(*layers, strict=True)))


def save_committee(name: str, committee: Committee) -> None:
    # Decay leaves weights so small that arithmetic on them is slow: round them to 0.
    save(name, {key: each.round(7).astype(np.float32) for key, each in asdict(committee).items()})


def save(name: str, arrays: dict[str, NDArray[Any]]) -> None:
    path = MODELS / f"{name}.npz"
    np.savez_compressed(path, allow_pickle=False, **arrays)
    print(f"Wrote {path.name}: {path.stat().st_size / 1000:.0f} kB")
