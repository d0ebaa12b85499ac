"""Wang's classifier, which asks which class's confidence interval contains a value."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import t as student
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from bioauth.errors import InputError


class IntervalClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Classify by the confidence interval of each class's mean. A scikit-learn estimator.

    The class whose intervals hold the most features wins. Ties, and rows outside every interval,
    go to the class that is nearest in standard deviations.

    Args:
        confidence: such as 0.90, 0.95 or 0.99.

    Attributes:
        intervals_: low and high bounds, shape (2, classes, features).
    """

    def __init__(self, confidence: float = 0.95) -> None:
        self.confidence = confidence

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Find the intervals from the rows `X` and their classes `y`, and return this estimator."""
        if not 0 < self.confidence < 1:
            raise InputError(f"confidence must lie between 0 and 1; got {self.confidence}.")
        rows, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, counts = np.unique(labels, return_counts=True)
        groups = [rows[labels == label] for label in self.classes_]
        freedom = np.maximum(counts - 1, 1)[:, None]
        self.means_ = np.array([group.mean(axis=0) for group in groups])
        squares = np.array([len(group) * group.var(axis=0) for group in groups])
        self.deviations_ = np.sqrt(squares / freedom) + 1e-12
        errors = self.deviations_ / np.sqrt(counts)[:, None]
        margins = student.ppf((1 + self.confidence) / 2, freedom) * errors
        self.intervals_ = np.array([self.means_ - margins, self.means_ + margins])
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the class of each row of `X`."""
        check_is_fitted(self)
        rows = validate_data(self, X, reset=False, dtype=np.float64)[:, None, :]
        low, high = self.intervals_
        held = ((low <= rows) & (rows <= high)).sum(axis=2)
        distances = (((rows - self.means_) / self.deviations_) ** 2).sum(axis=2)
        distances[held < held.max(axis=1, keepdims=True)] = np.inf
        return np.asarray(self.classes_[distances.argmin(axis=1)])
