"""Figures from score tables whose answers are known."""

import numpy as np
import pytest

from bioauth import Policy
from bioauth.evaluation._bootstrap import Bootstrap
from bioauth.evaluation._figures import figures
from bioauth.evaluation._trials import Attempt, Trials

NAN = np.nan


def trials_of(people, owners, scores, not_enrolled=()):
    scores = np.array(scores, dtype=float)
    attempts = [
        Attempt(
            person=person,
            visit=(person,),
            name=f"try {row}",
            columns={},
            usable=not np.isnan(scores[row]).all(),
            mate=owners.index(person) if person in owners else None,
        )
        for row, person in enumerate(people)
    ]
    return Trials(attempts, owners, not_enrolled, scores, scores)


def crowd(seed, people, repeats=1):
    """An EER of 15.9%; each attempt is repeated exactly."""
    scores = np.random.default_rng(seed).normal(size=(people, people)) + 2 * np.eye(people)
    names = [str(number) for number in range(people)]
    return trials_of(np.repeat(names, repeats).tolist(), names, scores.repeat(repeats, axis=0))


def test_every_figure_of_a_small_table():
    scores = [
        [NAN, NAN],  # a: refused
        [1.0, 0.0],
        [1.0, 1.0],  # a tie for first place
        [5.0, 0.0],  # accepted, but on the fourth try
        [0.0, 2.0],  # b: on the threshold, and under that of identify
        [3.0, 0.5],  # c could not enrol, and passes for a
    ]
    trials = trials_of("aaaabc", ["a", "b"], scores, not_enrolled=["c"])
    found = figures(trials, Policy(fmr=1e-2, fpir=1e-2), 0.95, (), scaled=True)
    assert (found.attempts, found.genuine_trials, found.impostor_trials) == (6, 4, 6)
    assert (found.failure_to_acquire.value, found.failure_to_enroll.value) == (1 / 6, 1 / 3)
    assert (found.rank[1].value, found.curves.cmc) == (3 / 4, [3 / 4, 1])
    policy = found.at_policy
    assert (policy.fmr.value, policy.fnmr.value, policy.accepted.value) == (1 / 6, 2 / 4, 2 / 6)
    assert policy.accepted_in_three_tries.value == 1 / 3
    assert (policy.fpir.value, policy.fnir.value) == (1 / 5, 3 / 4)
    assert found.fnmr_at_fmr[1e-2] is None
    closest = found.closest_impostors[0]
    assert (closest.person, closest.claimed, closest.score) == ("c", "a", 3)


def test_intervals_cover_the_truth():
    estimates = [Bootstrap(crowd(seed, 40)).trade_off([])[0] for seed in range(25)]
    assert sum(each.low <= 0.159 <= each.high for each in estimates) >= 21
    assert max(each.high - each.low for each in estimates) < 0.25


def test_repeating_recordings_does_not_narrow_an_interval():
    # The larger table is also past the size at which impostor pairs are sampled.
    once, often = (Bootstrap(crowd(0, 60, repeats)) for repeats in (1, 20))
    for few, many in zip(once.trade_off([0.01]), often.trade_off([0.01]), strict=True):
        assert vars(many) == pytest.approx(vars(few), abs=0.005)
    assert vars(often.false_matches(2)) == pytest.approx(vars(once.false_matches(2)))


def test_no_error_seen_is_not_certainty():
    none = Bootstrap(crowd(0, 10)).false_matches(99)
    assert (none.value, none.high) == (0, pytest.approx(1 - 0.025 ** (1 / 45)))
