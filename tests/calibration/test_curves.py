from statistics import NormalDist

import numpy as np
import pytest

from bioauth._calibration._curves import calibration_curve, limiting_curve
from bioauth.scoring import KNOTS, z_score_of


def trials(rng, people, centre, spread):
    return rng.normal(centre, spread, people * (people - 1) // 2)


def obtained(correct, people, centre, spread):
    rng, asked, rates = np.random.default_rng(2), z_score_of(3), []
    for _ in range(40):
        scale = correct(trials(rng, people, centre, spread), people)
        bar = np.interp(asked, KNOTS, scale.similarities) if scale else asked
        rates.append(1 - NormalDist(centre, spread).cdf(bar))
    return np.mean(rates)


@pytest.mark.parametrize("correct", [calibration_curve, limiting_curve])
@pytest.mark.parametrize(("centre", "spread"), [(0, 1), (1.5, 1), (0.5, 1.1), (4, 0.7)])
@pytest.mark.parametrize("people", [15, 100])
def test_the_rate_is_restored_on_a_lax_sensor(correct, people, centre, spread):
    assert 2e-5 < obtained(correct, people, centre, spread) < 2e-3


def test_many_people_loosen_a_strict_scale_and_few_hardly_do():
    assert 4e-4 < obtained(calibration_curve, 200, -0.7, 1) < 1.5e-3
    assert obtained(calibration_curve, 8, -0.7, 1) < 2e-4
    assert (calibration_curve(np.zeros(10), 5).z_scores(KNOTS) < KNOTS).all()


@pytest.mark.parametrize("people", [5, 15])
def test_scores_that_spread_wide_raise_a_tail_that_is_not_yet_seen(people):
    body = np.vectorize(NormalDist().inv_cdf)(np.linspace(0.01, 0.99, 200))
    wide = np.where(body < 1, 1 + 1.5 * (body - 1), body)  # alike wherever quantiles are read
    plain, narrow_filter = (calibration_curve(each, people).z_scores(3.0) for each in (body, wide))
    assert narrow_filter < plain - 0.03


def test_a_narrow_device_makes_a_site_of_middling_size_stricter():
    def lost(people):
        trials = np.random.default_rng(0).normal(size=people * people)
        plain, narrow = (calibration_curve(trials, people, loss) for loss in (0.7, 2.0))
        return plain.z_scores(3.0) - narrow.z_scores(3.0)

    assert lost(15) > 0.07  # which lowers the FMR by a fifth
    assert abs(lost(300)) < 0.03
    assert 0 < lost(4) < 0.07


def test_tightening_never_loosens_and_needs_proof():
    rng = np.random.default_rng(3)
    assert limiting_curve(trials(rng, 60, -3, 0.3), 60) is None
    assert (limiting_curve(trials(rng, 60, 2, 0.5), 60).z_scores(KNOTS) <= KNOTS + 1e-9).all()
