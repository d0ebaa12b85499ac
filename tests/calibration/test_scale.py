from statistics import NormalDist

import numpy as np
import pytest

from bioauth._calibration._tail_correction import tightened
from bioauth.matching._scale import KNOTS, Scale, identify_threshold, score_of, z_score_of


@pytest.mark.parametrize("rate", [0.9, 0.5, 1e-2, 1e-3, 1e-9])
def test_a_score_is_minus_log10_of_the_rate(rate):
    z_score = -NormalDist().inv_cdf(rate)
    assert score_of(z_score) == pytest.approx(-np.log10(rate), rel=1e-3)
    assert z_score_of(-np.log10(rate)) == pytest.approx(z_score, abs=1e-3)


def test_scores_keep_their_order_far_into_both_tails():
    scale = Scale.fit(np.random.default_rng(0).normal(size=20_000))
    scores = score_of(scale.z_scores(np.linspace(-15, 300, 2000)))
    assert np.isfinite(scores).all()
    assert (np.diff(scores) > 0).all()


@pytest.mark.parametrize("law", ["normal", "exponential", "gumbel"])
@pytest.mark.parametrize("score", [2, 3, 4])
def test_a_fitted_scale_holds_on_fresh_impostors(law, score):
    draw = getattr(np.random.default_rng(1), law)
    scale = Scale.fit(draw(size=50_000))
    obtained = np.mean(score_of(scale.z_scores(draw(size=1_000_000))) >= score)
    assert 0.2 < obtained * 10**score < 2


def trials(rng, people, centre, spread):
    upper = np.triu(rng.normal(centre, spread, (people, people)), 1)
    return upper + upper.T + np.diag(np.full(people, np.nan))


@pytest.mark.parametrize(("centre", "spread"), [(0, 1), (1.5, 1), (0.5, 1.3), (4, 0.7)])
@pytest.mark.parametrize("people", [15, 100])
def test_the_tail_correction_restores_the_rate_on_a_lax_sensor(people, centre, spread):
    rng = np.random.default_rng(2)
    bars = [
        np.interp(z_score_of(3), KNOTS, tightened(trials(rng, people, centre, spread)).similarities)
        for _ in range(40)
    ]
    obtained = np.mean([1 - NormalDist(centre, spread).cdf(bar) for bar in bars])
    assert 1e-4 < obtained < 2e-3


@pytest.mark.parametrize("people", [2, 5, 60])
def test_the_tail_correction_never_loosens(people):
    tail_correction = tightened(trials(np.random.default_rng(3), people, -3, 0.3))
    assert (tail_correction.z_scores(KNOTS) <= KNOTS + 1e-9).all()


def test_identify_asks_more_of_a_larger_gallery():
    assert identify_threshold(1e-2, 1000) == pytest.approx(5)
