import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from bioauth import Policy, Recording
from bioauth._calibration import (
    SAMPLE_SIZE,
    Calibration,
    relearned,
    status_of,
    under_fit,
    with_users,
)
from bioauth._calibration._trials import without_amplitude
from bioauth._service.frontends import measure, pretrained_model
from bioauth.errors import CalibrationError
from bioauth.matching import Template
from bioauth.scoring import ORIGINAL, Scorer, SiteModel
from bioauth.simulate import Person
from tests.scoring.test_scorer import reading, template

PLAIN = Scorer(pretrained_model)


def people(seeds, make=template):
    return {str(seed): make(seed) for seed in seeds}


def calibration_of(users, earlier=None, frozen=False):
    return relearned(
        pretrained_model, (earlier or Calibration()).noting(users), users, frozen=frozen
    )


def status(users, **options):
    return status_of(pretrained_model, calibration_of(users), users, Policy(), **options)


def changed(probe, **fields):
    (entry,) = probe.entries
    features = replace(entry.features, **fields)
    return PLAIN.refresh(Template((entry._replace(features=features, model_id=""),)))


def behind_an_echo(seed):
    """A sensor whose own echo dominates every beat, so that everyone looks alike."""
    clean = reading(seed)
    shape = 0.2 * clean.leads[0].shape + 0.8 * reading(999).leads[0].shape
    return PLAIN.probe([replace(clean, leads=(replace(clean.leads[0], shape=shape),))])


@pytest.mark.parametrize("frozen", [False, True])
def test_a_sensor_that_makes_people_alike_is_tightened_also_when_frozen(frozen):
    users, strangers = people(range(24), behind_an_echo), [*map(behind_an_echo, range(24, 64))]
    matcher = with_users(PLAIN, users, frozen=frozen)
    before, after = (m.score_matrix([*users.values()], strangers) for m in (PLAIN, matcher))
    assert np.mean(before >= 2) > 0.2
    assert np.mean(after >= 2) <= 0.02
    assert not frozen or (after <= before + 1e-9).all()
    assert matcher.match(users["0"], strangers[0]).calibration == "site"


def test_what_is_learned_holds_on_strangers_and_survives_storing():
    users = people(range(40), lambda seed: PLAIN.extend(template(seed), [reading(seed, day=1)]))
    learned = with_users(PLAIN, users)
    stored = Calibration.from_bytes(calibration_of(users).to_bytes()).scorer(pretrained_model)
    probes = [template(seed, day=2) for seed in range(64)]
    scores = stored.score_matrix([*users.values()], probes)
    assert np.array_equal(scores, learned.score_matrix([*users.values()], probes))
    assert np.mean(scores[40:] >= 2) <= 0.025
    assert np.mean(np.diag(scores) >= 2) >= 0.9


def test_erasing_a_user_leaves_the_cohort_as_if_they_never_came():
    everyone, others = (calibration_of(people(range(count))) for count in (6, 5))
    erased = everyone.erased("5")
    assert erased.fit.owners == set(erased.members) == set("01234")
    unscaled = [
        Scorer(pretrained_model, SiteModel({ORIGINAL: replace(c.fit, curves={})}))
        for c in (erased, others)
    ]
    scores = [matcher.match(template(1), template(1, day=1)) for matcher in unscaled]
    assert scores[0].score == pytest.approx(scores[1].score)
    assert b'"5"' not in erased.to_bytes()


def test_a_frozen_fit_stays_as_people_come():
    users = people(range(30))
    frozen = with_users(PLAIN, people(range(12)))
    grown = calibration_of(users, calibration_of(people(range(12))), frozen=True).scorer(
        pretrained_model
    )
    probe = template(1, day=1)
    assert grown.match(users["1"], probe) == frozen.match(users["1"], probe)
    assert grown.match(users["1"], probe) != with_users(PLAIN, users).match(users["1"], probe)


def test_the_sample_is_bounded_and_learned_from_at_growing_intervals():
    calibration, fits = Calibration(), 0
    for number in range(10 * SAMPLE_SIZE):
        calibration = calibration.noting([str(number)])
        if calibration.is_due:
            calibration, fits = replace(calibration, changes=0), fits + 1
    assert len(calibration.members) == SAMPLE_SIZE
    assert 30 < fits < 80


def test_a_duplicate_does_not_move_the_others_scores_and_is_listed():
    users = people(range(5))
    doubled = users | {"twin": template(4, take=1)}
    matcher, probes = with_users(PLAIN, doubled), [template(seed, day=1) for seed in range(4)]
    before, after = (
        np.diag(m.score_matrix([*users.values()], probes))
        for m in (with_users(PLAIN, users), matcher)
    )
    assert (after > 0.8 * before).all()
    assert status(doubled).look_alikes[0][:2] == ("4", "twin")


def test_status_measures_the_rate_and_lists_the_most_matched():
    users = people(range(20))
    found = status(users)
    assert found.interval[0] <= found.false_match_rate <= found.interval[1]
    rates = [rate for _, rate in found.most_matched]
    assert len(rates) == 5
    assert rates == sorted(rates, reverse=True)
    assert not found.warnings
    brief = status(users, most_matched=False)
    assert brief == replace(found, most_matched=())
    alone = people([0])
    assert "Too few people" in status(alone).warnings[0]


def test_height_counts_unless_it_is_in_another_unit_or_unknown():
    users = people(range(20))
    matcher, probe = with_users(PLAIN, users), template(1, day=1)
    height = probe.entries[0].features.log_amplitude

    def score(probe, reference=users["1"]):
        return matcher.match(reference, probe).score

    assert score(changed(probe, log_amplitude=height + 0.5)) < score(probe) - 0.3
    in_microvolts = changed(probe, log_amplitude=height + math.log(1000))
    assert score(in_microvolts) == score(without_amplitude(probe))
    assert score(in_microvolts) == score(probe, without_amplitude(users["1"]))


def test_calibrate_says_how_many_people_it_needs():
    with pytest.raises(CalibrationError, match="needs 201 people"):
        under_fit(PLAIN, people(range(40)), 1e-4)


def test_a_user_on_a_sensor_that_the_site_lacks_gains_nothing_from_the_site():
    band = signal.butter(2, (7, 24), "bandpass", fs=250, output="sos")

    def filtered(seed):
        return PLAIN.probe(
            [measure(Recording(signal.sosfilt(band, Person(seed).ecg().samples), 250))]
        )

    odd, strangers = filtered(30), [*map(filtered, range(31, 60))]
    matcher = with_users(PLAIN, people(range(30)) | {"odd": odd})
    shipped, learned = (each.score_matrix([odd], strangers) for each in (PLAIN, matcher))
    assert (learned <= shipped + 1e-9).all()
