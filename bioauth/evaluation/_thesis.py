"""The comparators of Fang (2009), as methods to evaluate.

Distances are negated, so that a higher score always means more alike.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bioauth._dsp import Floats, Indices
from bioauth.errors import InputError, PoorSignalError
from bioauth.evaluation import _thesis_features as features
from bioauth.phasespace import COMPARATORS, DISTANCES, OF_PORTRAITS, compare, unaligned_portrait
from bioauth.recording import Recording

Many = Sequence[Floats]

_PCA_VARIANCE = 0.99
_HIDDEN_UNITS = 20
_RBF_SPREAD = 10.0


@dataclass(frozen=True)
class ThesisMethod:
    """A comparator. If either side has several recordings, the best pair gives the score."""

    extract: Callable[[Floats], Floats]
    # Takes the probes, the references and the user of each reference. Scores every pair.
    similarity: Callable[[Many, Many, Indices], Floats]

    def measure(self, recording: Recording) -> Floats:
        return self.extract(features.prepare(recording))

    def enrol(self, session: Many, earlier: list[Floats] | None) -> list[Floats]:
        return [*(earlier or ()), *session]

    def scores(self, users: Mapping[str, list[Floats]], attempts: Sequence[Many]) -> Floats:
        """Return a row of scores for each attempt, with a column for each user."""
        references = [each for enrolled in users.values() for each in enrolled]
        probes = [each for attempt in attempts for each in attempt]
        if len({each.shape[-1] for each in [*references, *probes]}) > 1:
            raise InputError("This method needs the same leads throughout. Choose with --channels.")
        enrolled, tried = ([len(each) for each in side] for side in (users.values(), attempts))
        pairs = self.similarity(probes, references, np.repeat(np.arange(len(users)), enrolled))
        best = np.maximum.reduceat(pairs, np.cumsum([0, *enrolled[:-1]]), axis=1)
        return np.maximum.reduceat(best, np.cumsum([0, *tried[:-1]]), axis=0)


def _of_waves(name: str, probes: Many, references: Many, _: Indices) -> Floats:
    return compare(name, probes, references) * (-1 if name in DISTANCES else 1)


def _of_portraits(name: str, probes: Many, references: Many, _: Indices) -> Floats:
    return OF_PORTRAITS[name](probes, references) * (-1 if name in DISTANCES else 1)


def _occupied_cells(signal: Floats, *, trim: bool) -> Floats:
    try:
        return unaligned_portrait(signal, trim=trim)
    except InputError as error:
        raise PoorSignalError(str(error)) from None


def _euclidean(probes: Many | Floats, references: Many | Floats, _: Indices) -> Floats:
    from scipy.spatial.distance import cdist

    return -np.asarray(cdist(probes, references))


def _scaled(probes: Many, references: Many) -> tuple[Floats, Floats]:
    """Scale each feature to the range of the enrolled. Probes do not affect it, as at a door."""
    low, span = np.min(references, axis=0), np.ptp(references, axis=0)
    span[span == 0] = 1
    return (np.array(probes) - low) / span, (np.array(references) - low) / span


def _fiducial(probes: Many, references: Many, users: Indices) -> Floats:
    return _euclidean(*_scaled(probes, references), users)


def _fiducial_pca(probes: Many, references: Many, users: Indices) -> Floats:
    ours, theirs = _scaled(probes, references)
    _, spreads, axes = np.linalg.svd(theirs - theirs.mean(axis=0), full_matrices=False)
    variance = np.cumsum(spreads**2)
    kept = axes[: 1 + np.searchsorted(variance, _PCA_VARIANCE * variance[-1])].T
    return _euclidean(ours @ kept, theirs @ kept, users)


def _mlp(probes: Many, references: Many, users: Indices) -> Floats:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    ours, theirs = _scaled(probes, references)
    network = MLPClassifier((_HIDDEN_UNITS,), "tanh", solver="lbfgs", alpha=1e-2, random_state=0)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit(theirs, users)
    return np.asarray(np.log(np.maximum(network.predict_proba(ours), 1e-300))[:, users])


def _rbf(probes: Many, references: Many, users: Indices) -> Floats:
    """Score with a radial basis function network whose outputs are fitted to 1 and −1.

    It has a unit on each reference, whose activation is a half at the distance `_RBF_SPREAD`.
    """
    ours, theirs = _scaled(probes, references)

    def activations(values: Floats) -> Floats:
        units = 0.5 ** np.square(_euclidean(values, theirs, users) / _RBF_SPREAD)
        return np.column_stack([units, np.ones(len(values))])

    targets = np.where(users[:, None] == users, 1.0, -1.0)
    # Units this wide are nearly collinear, so an exact fit would amplify any change in a probe.
    return np.asarray(activations(ours) @ np.linalg.lstsq(activations(theirs), targets, 1e-7)[0])


def _methods() -> dict[str, ThesisMethod]:
    methods = {}
    for name in COMPARATORS:
        for span in ("short", "long"):
            extract = partial(features.wave, span=span)
            methods[f"{name}-{span}"] = ThesisMethod(extract, partial(_of_waves, name))
        methods[name] = methods[f"{name}-short" if name in OF_PORTRAITS else f"{name}-long"]
    for name in OF_PORTRAITS:
        for suffix, trim in (("unaligned", False), ("trimmed", True)):
            extract = partial(_occupied_cells, trim=trim)
            methods[f"{name}-{suffix}"] = ThesisMethod(extract, partial(_of_portraits, name))
    return methods | {
        "fiducial": ThesisMethod(features.fiducial_values, _fiducial),
        "fiducial-pca": ThesisMethod(features.fiducial_values, _fiducial_pca),
        "mlp": ThesisMethod(features.fiducial_values, _mlp),
        "rbf": ThesisMethod(features.fiducial_values, _rbf),
        "acdct": ThesisMethod(features.autocorrelation_dct, _euclidean),
    }


THESIS_METHODS = _methods()
