from itertools import combinations

import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

from bioauth.diagnostics import IntervalClassifier, SubclassSVM
from bioauth.diagnostics._vote import quantised


@pytest.mark.parametrize("estimator", [IntervalClassifier(), SubclassSVM()], ids=repr)
def test_scikit_learn_conventions(estimator):
    check_estimator(estimator, on_skip=None)


@pytest.fixture(scope="module")
def fitted():
    """Each class is two distant clouds, in the first two of six features."""
    rng = np.random.default_rng(0)
    corners = np.repeat([[0, 0], [9, 9], [0, 9], [9, 0]], 40, axis=0)
    rows = np.tile(corners, 3) + rng.normal(0, [0.3, 0.3, 2, 2, 2, 2], (160, 6))
    return SubclassSVM(features=2).fit(rows, np.repeat(["a", "b"], 80))


def test_subclasses_and_ranking(fitted):
    assert fitted.subclasses_.tolist() == ["a", "a", "b", "b"]
    assert all(set(features) & {0, 1} for features in fitted.duels_.features)
    assert fitted.predict(np.tile([[0, 0], [9, 9], [0, 9], [9, 0]], 3)).tolist() == list("aabb")


def test_short_vote_equals_the_full_one():
    rng = np.random.default_rng(1)
    svm = SubclassSVM(features=3).fit(rng.normal(size=(120, 5)), rng.integers(6, size=120))
    duels, rows = svm.duels_, rng.normal(size=(200, 5))
    seen = quantised(rows, duels.mean, duels.deviation)
    votes = np.zeros((200, len(svm.subclasses_)))
    for duel, pair in enumerate(combinations(range(votes.shape[1]), 2)):
        own = slice(*duels.starts[duel : duel + 2])
        steps = (seen[:, None] - duels.vectors[duels.support[own]])[..., duels.features[duel]]
        scores = np.exp(-duels.gammas[duel] * (steps**2).sum(axis=2)) @ duels.weights[own]
        votes[np.arange(200), np.where(scores + duels.biases[duel] > 0, pair[1], pair[0])] += 1
    assert (duels.winners(rows) == votes.argmax(axis=1)).all()
