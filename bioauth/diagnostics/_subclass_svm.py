"""Chang's (2011) classifier: adaptive k-means, pairwise feature ranking and a vote of SVMs."""

from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.svm import SVC
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from bioauth._dsp import Floats, Positions
from bioauth.diagnostics._vote import PairwiseSVMs, quantised
from bioauth.errors import InputError

_MIN_MEMBERS = 5


class _PairSVM(NamedTuple):
    features: Positions
    support: Positions
    weights: Floats
    bias: float
    gamma: float


class SubclassSVM(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Split each class into subclasses, and train one RBF SVM for each pair of those.

    A scikit-learn estimator, meant for `wavelet_features`. Fitting 50,000 beats takes about a
    minute, and grows with the square of the number of subclasses.

    Args:
        shift: a row that would move its subclass's centre farther than this starts a new one.
            It is a root mean square over the features, in standard deviations.
        features: how many of the best-ranked features each SVM sees.
        C: the SVMs' penalty.
        random_state: seeds the order in which rows join the subclasses.

    Attributes:
        subclasses_: the class of each subclass.
    """

    def __init__(
        self, shift: float = 0.2, features: int = 120, C: float = 10, random_state: int | None = 0
    ) -> None:
        self.shift = shift
        self.features = features
        self.C = C
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Train on the rows `X` and their classes `y`, and return this estimator."""
        if not (self.shift > 0 and self.features >= 1 and self.C > 0):
            raise InputError("shift, features and C must be above 0.")
        given, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        if len(self.classes_) < 2:
            raise InputError("y holds only one class: give at least two.")
        mean, deviation = given.mean(axis=0), given.std(axis=0) + 1e-12
        rows = quantised(given, mean, deviation)
        random = check_random_state(self.random_state)
        members = [
            subclass
            for label in self.classes_
            for subclass in adaptive_kmeans(
                rows, random.permutation(np.flatnonzero(labels == label)), self.shift
            )
        ]
        self.subclasses_ = labels[[subclass[0] for subclass in members]]
        self.duels_ = _packed(self._fit_pairs(rows, members), rows, mean, deviation)
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the class of each row of `X`."""
        check_is_fitted(self)
        rows = validate_data(self, X, reset=False, dtype=np.float64)
        return np.asarray(self.subclasses_[self.duels_.winners(rows)])

    def _fit_pairs(self, rows: NDArray[np.float32], members: list[Positions]) -> list[_PairSVM]:
        means = [rows[each].mean(axis=0) for each in members]
        variances = [rows[each].var(axis=0) for each in members]
        svms = []
        for i, j in combinations(range(len(members)), 2):
            merit = (means[i] - means[j]) ** 2 / (variances[i] + variances[j] + 1e-3)
            best = np.sort(np.argsort(-merit, kind="stable")[: self.features])
            both = np.concatenate((members[i], members[j]))
            seen = rows[np.ix_(both, best)]
            gamma = 1 / (float(seen.var(axis=0).sum()) + 1e-6)
            svm = SVC(C=self.C, gamma=gamma).fit(seen, np.arange(len(both)) >= len(members[i]))
            svms.append(
                _PairSVM(best, both[svm.support_], svm.dual_coef_[0], svm.intercept_[0], gamma)
            )
        return svms


def adaptive_kmeans(rows: NDArray[np.float32], order: Positions, shift: float) -> list[Positions]:
    """Cluster the rows, taken in `order`. The data determine the number of clusters."""
    centres, sizes = rows[order[:1]].copy(), [1]
    for row in rows[order[1:]]:
        squares = ((centres - row) ** 2).mean(axis=1)
        nearest = int(squares.argmin())
        # A single row is not yet a centre, since any row that joined it would move it halfway.
        if np.sqrt(squares[nearest]) / max(sizes[nearest] + 1, _MIN_MEMBERS) > shift:
            centres, sizes = np.vstack((centres, row)), [*sizes, 1]
        else:
            sizes[nearest] += 1
            centres[nearest] += (row - centres[nearest]) / sizes[nearest]
    centres = centres[np.array(sizes) >= min(_MIN_MEMBERS, max(sizes))]
    owners = ((centres**2).sum(axis=1) - 2 * rows[order] @ centres.T).argmin(axis=1)
    return [order[owners == owner] for owner in np.unique(owners)]


def _packed(
    svms: list[_PairSVM], rows: NDArray[np.float32], mean: Floats, deviation: Floats
) -> PairwiseSVMs:
    used, support = np.unique(np.concatenate([d.support for d in svms]), return_inverse=True)
    return PairwiseSVMs(
        mean=mean,
        deviation=deviation,
        vectors=rows[used],
        features=np.array([one.features for one in svms], np.int32),
        starts=np.cumsum([0, *(len(one.support) for one in svms)]),
        support=support.astype(np.int32),
        weights=np.concatenate([one.weights for one in svms]).astype(np.float32),
        biases=np.array([one.bias for one in svms]),
        gammas=np.array([one.gamma for one in svms]),
    )
