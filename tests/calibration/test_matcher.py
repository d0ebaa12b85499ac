from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from bioauth import Cause, PoorSignalError, Recording
from bioauth._calibration import Calibration, SiteMatcher
from bioauth._calibration._state import SAMPLE_SIZE
from bioauth._service import _frontends
from bioauth.errors import CalibrationError
from bioauth.matching import Template
from bioauth.simulate import Person

PLAIN = SiteMatcher(_frontends.shipped_model)


@cache
def reading(seed, day=0, take=0, leads=None):
    return _frontends.measure(Person(seed).ecg(day=day, take=take, leads=leads))


def template(seed, **how):
    return PLAIN.template([reading(seed, **how)])


def score(enrolled, probe, matcher=PLAIN):
    return matcher.match(enrolled, probe).score


@cache
def through_a_ringing_sensor(seed, day=0):
    """Its own echo dominates every beat, so everyone looks alike."""
    clean = reading(seed, day)
    features = clean.leads[0]
    shape = 0.25 * features.shape + 0.75 * reading(999).leads[0].shape
    return PLAIN.probe([replace(clean, leads=(replace(features, shape=shape),))])


def test_a_stored_template_scores_the_same():
    enrolled = PLAIN.template([reading(1), reading(1, take=1)])
    probe = template(1, day=2)
    assert score(Template.from_bytes(enrolled.to_bytes()), probe) == score(enrolled, probe)
    assert score(enrolled, probe) > 3 > score(enrolled, template(2))


@pytest.mark.parametrize("lead", ["I", "V1", "V2"])
def test_swapped_electrodes_score_the_same(lead):
    for seed in range(8):
        recording = Person(seed).ecg(day=1, leads=[lead])
        scores = [
            score(
                template(seed, leads=(lead,)),
                PLAIN.probe([_frontends.measure(Recording(sign * recording.samples, 250))]),
            )
            for sign in (1, -1)
        ]
        assert scores[0] == pytest.approx(scores[1], abs=0.01)


def test_leads_are_matched_by_name():
    enrolled = template(1, leads=("I", "II", "V2"))
    in_order = score(enrolled, template(1, day=1, leads=("I", "V2")))
    assert score(enrolled, template(1, day=1, leads=("V2", "I"))) == pytest.approx(in_order)
    assert in_order > score(enrolled, template(1, day=1, leads=("V2",)))
    assert PLAIN.match(enrolled, template(1, day=1, leads=("V5",))) is None


def test_an_unnamed_lead_is_matched_by_position():
    named = score(template(1, leads=("I", "II")), template(1, day=1, leads=("I",)))
    assert score(template(1, leads=("I", "II")), template(1, day=1)) == pytest.approx(named)


def test_a_lead_sent_twice_gains_nothing():
    def doubled(seed):
        samples = Person(seed).ecg().samples
        return PLAIN.probe([_frontends.measure(Recording(np.c_[samples, samples], 250))])

    once = score(template(1), template(2))
    assert score(doubled(1), doubled(2)) == pytest.approx(once, abs=0.01)


def test_a_required_modality_cannot_be_left_out():
    assert PLAIN.match(template(1), template(1, day=1), required=("ecg", "pcg")) is None


def test_an_enrolment_of_two_people_is_refused():
    other = min(range(2, 12), key=lambda seed: score(template(1), template(seed)))
    mixed = [reading(1), reading(other), reading(1, take=1), reading(other, take=1)]
    with pytest.raises(PoorSignalError) as refusal:
        PLAIN.template(mixed)
    assert refusal.value.cause is Cause.MIXED_PEOPLE
    with pytest.raises(PoorSignalError):
        PLAIN.extend(template(1), [reading(other)])


def test_a_template_stays_bounded_and_keeps_its_first_recordings():
    enrolled = first = template(1)
    for _ in range(12):
        enrolled = PLAIN.extend(enrolled, [reading(1, take=take) for take in (1, 2, 3)])
    assert enrolled.recordings == 24
    assert enrolled.entries[0] is first.entries[0]


def test_adaptation_learns_only_sure_probes_and_can_be_undone():
    enrolled, probe = template(1), template(1, take=1)
    match = PLAIN.match(enrolled, probe)
    assert PLAIN.adapt(enrolled, probe, match, match.score - 0.5) is None
    adapted = PLAIN.adapt(enrolled, probe, match, 2)
    assert adapted.adapted == 1
    assert adapted.original().to_bytes() == enrolled.to_bytes()
    assert PLAIN.adapt(adapted, template(2), match, 2) is None  # fails against the enrolment


def test_the_store_tightens_itself_on_a_sensor_that_makes_people_alike():
    enrolled = {str(seed): through_a_ringing_sensor(seed) for seed in range(20)}
    strangers = [through_a_ringing_sensor(seed) for seed in range(20, 64)]
    matcher = PLAIN.enrolled(enrolled)
    before, after = (m.score_matrix(list(enrolled.values()), strangers) for m in (PLAIN, matcher))
    assert np.mean(before >= 2) > 0.2
    assert np.mean(after >= 2) <= 0.02
    assert (after <= before + 1e-9).all()
    assert matcher.status(1e-2).kind == matcher.match(enrolled["0"], strangers[0]).calibration
    assert matcher.status(1e-2).kind == "site"


def test_removing_a_user_leaves_the_calibration_as_if_they_never_came():
    people = {str(seed): template(seed) for seed in range(6)}
    without = PLAIN.enrolled({name: people[name] for name in "01234"})
    removed = PLAIN.enrolled(people).removed("5")
    assert removed.calibration.to_bytes() == without.calibration.to_bytes()


def test_the_sample_is_bounded_so_most_enrolments_change_nothing():
    matcher = PLAIN.enrolled({str(n): template(n % 30) for n in range(10 * SAMPLE_SIZE)})
    assert len(matcher.calibration.members) == SAMPLE_SIZE
    unchanged = [matcher.enrolled({f"new {n}": template(1)}) is matcher for n in range(20)]
    assert sum(unchanged) >= 15


def test_status_lists_one_person_under_two_names_and_warns_of_few():
    people = {str(seed): template(seed) for seed in range(20)}
    status = PLAIN.enrolled(people | {"twin": template(7, take=1)}).status(1e-3)
    assert status.look_alikes[0][:2] == ("7", "twin")
    assert status.interval[0] <= status.false_match_rate <= status.interval[1]
    assert not status.warnings
    assert "Too few people" in PLAIN.enrolled({"0": people["0"]}).warnings(1e-3)[0]


def test_calibrate_says_how_many_people_it_needs():
    with pytest.raises(CalibrationError, match="needs 201 people"):
        PLAIN.fit_site({str(seed): template(seed) for seed in range(40)}, 1e-4)


def test_a_site_back_end_holds_on_other_people_and_survives_storing():
    people = {str(s): PLAIN.extend(template(s), [reading(s, day=1)]) for s in range(40)}
    fitted, report = PLAIN.fit_site(people, 1e-2)
    assert report.leads[0].later_day
    stored = SiteMatcher(PLAIN.models, Calibration.from_bytes(fitted.calibration.to_bytes()))
    enrolled = [template(seed) for seed in range(40, 64)]
    probes = [template(seed, day=1) for seed in range(40, 64)]
    scores, own = stored.score_matrix(enrolled, probes), np.eye(24, dtype=bool)
    assert np.array_equal(scores, fitted.score_matrix(enrolled, probes))
    assert np.mean(scores[~own] >= 2) <= 0.025
    assert np.mean(scores[own] >= 2) >= 0.9
    assert "3" not in next(iter(stored.removed("3").calibration.backends.values())).owners
