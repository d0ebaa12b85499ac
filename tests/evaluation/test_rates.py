import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from bioauth import InputError
from bioauth.evaluation import (
    OperatingPoint,
    equal_error_rate,
    error_rates,
    threshold_at_eer,
    threshold_for_best_mean,
    threshold_for_fmr,
    threshold_for_sensitivity,
)

tied_scores = st.lists(st.integers(-5, 5), min_size=1, max_size=25)
shares = st.floats(0.01, 0.99)


def counted(genuine, impostor, threshold):
    fmr = sum(score >= threshold for score in impostor) / len(impostor)
    return fmr, sum(score < threshold for score in genuine) / len(genuine)


def test_a_tie_is_accepted():
    assert error_rates([3, 2], [3, 1, 1, 1], 3) == OperatingPoint(3, fmr=0.25, fnmr=0.5)


@given(tied_scores, tied_scores, shares)
def test_target_rules_meet_the_target_and_no_more(genuine, impostor, share):
    strict = threshold_for_fmr(genuine, impostor, share)
    assert (strict.fmr, strict.fnmr) == counted(genuine, impostor, strict.threshold)
    looser = math.nextafter(strict.threshold, -math.inf)
    assert strict.fmr - 1e-9 <= share < counted(genuine, impostor, looser)[0]
    kind = threshold_for_sensitivity(genuine, impostor, share)
    assert 1 - kind.fnmr + 1e-9 >= share > 1 - counted(genuine, impostor, kind.threshold + 0.5)[1]


@given(tied_scores, tied_scores)
def test_balance_rules_against_a_sweep(genuine, impostor):
    sweep = {t: counted(genuine, impostor, t) for t in sorted({*genuine, *impostor}, reverse=True)}
    best = min(sweep, key=lambda t: round(sum(sweep[t]), 9))
    equal = min(sweep, key=lambda t: round(abs(sweep[t][0] - sweep[t][1]), 9))
    assert threshold_for_best_mean(genuine, impostor).threshold == best
    assert threshold_at_eer(genuine, impostor).threshold == equal
    low, high = sorted(sweep[equal])
    assert low - 1e-9 <= equal_error_rate(genuine, impostor) <= high + 1e-9


def test_known_equal_error_rates():
    assert equal_error_rate([2, 3], [0, 1]) == 0
    assert equal_error_rate([0, 1], [2, 3]) == 1
    assert equal_error_rate([1, 1], [1, 1, 1]) == 0.5
    bell = norm.ppf(np.arange(1, 2000) / 2000)
    assert equal_error_rate(bell + 3, bell) == pytest.approx(norm.sf(1.5), abs=1e-3)


def test_a_target_that_is_a_whole_count_is_used_up():
    assert threshold_for_fmr([200], range(100), 0.29).fmr == 0.29
    assert threshold_for_sensitivity(range(10), [0], 0.9).threshold == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: equal_error_rate([], [1]),
        lambda: equal_error_rate([1], [np.nan]),
        lambda: equal_error_rate(["high"], [1]),
        lambda: error_rates([1], [1], math.nan),
        lambda: threshold_for_fmr([1], [1], 1.5),
        lambda: threshold_for_sensitivity([1], [1], 95),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(InputError):
        call()
