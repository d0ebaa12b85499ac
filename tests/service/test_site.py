"""The honest failure rate, and the ranking of doors."""

import numpy as np
import pytest

from bioauth import Caller
from bioauth._service.reports._rates import grouped_rate, rate
from bioauth._service.reports._site import site
from bioauth.errors import StoreError
from bioauth.store._records import Kind, Records
from tests.store.fixtures import ON_SQLITE


@pytest.fixture
def log(auth, clock):
    """Writes visits ten minutes apart. Each step is a try's outcome, or how the fallback ended."""
    steps = {
        "confirm": ("confirm", {"outcome": "not_learned", "actor": "host"}),
        "pin": ("visit", {"outcome": "admitted", "means": "pin"}),
        "no touch": ("verify", {"outcome": "poor_signal", "detail": "flat", "seconds": 0}),
    }

    def log(door, *visits, apart=600):
        for visit in visits:
            clock.now += apart
            for step in visit:
                clock.now += 10
                action, fields = steps.get(step, ("verify", {"outcome": step}))
                with auth._store.attempt() as transaction:
                    transaction.audit_log.record(action, "alice", **{"actor": door} | fields)

    return log


def counted(auth):
    while (found := site(auth._store)).unread:
        pass
    return found


def test_real_attempts_make_an_honest_visit(auth, fresh):
    door = Caller("front", terminal=True)
    auth.confirm(auth.verify("alice", fresh("mallory"), caller=door).attempt_id)
    auth.verify("bob", fresh("mallory"), caller=door)
    auth.verify("carol", fresh("carol"), caller=door)
    auth.verify("carol", fresh("carol"), caller=Caller("front", pilot="observe"))
    [found] = counted(auth).doors
    assert (found.honest.visits, found.honest.failed_tries.share) == (2, 0.5)


def test_strangers_and_people_who_never_touched_are_left_out(auth, log):
    log("front", ["accepted"], ["no_match", "accepted"], ["poor_signal", "no_match", "confirm"])
    log(
        "front", ["no_match"] * 5, ["accepted"], ["no touch", "pin"], ["no_match", "confirm", "pin"]
    )
    log("back", ["no_match"])
    log("front", ["accepted"], ["accepted"], apart=0)
    found = counted(auth)
    assert found.honest == found.doors[0].honest
    assert found.honest.visits == sum(week.honest.visits for week in found.weeks) == 7
    assert (found.honest.failed_tries.count, found.honest.failed_tries.total) == (4, 9)
    assert (found.honest.first_try_failed.count, found.honest.fallback.count) == (3, 2)


def test_visits_are_whole_however_the_counting_is_cut(auth, log, monkeypatch):
    monkeypatch.setattr("bioauth._service.reports._site._TIMEOUT", 0)
    monkeypatch.setattr("bioauth.store.audit.tally._BLOCK", 2)
    monkeypatch.setattr("bioauth.store.audit.tally._WORTH_KEEPING", 0)
    for _ in range(6):
        log("front", ["no_match", "no_match", "accepted"], ["no_match", "confirm", "pin"])
        log("front", ["no_match"])
        site(auth._store)
        log("front", ["accepted"], apart=0)
    honest = counted(auth).honest
    assert (honest.visits, honest.failed_tries.count, honest.fallback.count) == (18, 24, 6)


@ON_SQLITE
def test_doors_are_ranked_only_on_enough_honest_visits(auth, log):
    good, bad = ["accepted"], ["no_match", "accepted"]
    log("lobby", *[good] * 36, *[bad] * 4)
    log("lab", *[good] * 35, *[bad] * 5, *[["no_match"] * 5] * 12)
    log("one refused try", bad)
    assert not any(door.stands_out for door in counted(auth).doors)
    log("yard", *[good] * 12, *[bad] * 18)
    assert {door.name: (door.rank, door.stands_out) for door in counted(auth).doors} == {
        "yard": (1, True),
        "lab": (2, False),
        "lobby": (3, False),
        "one refused try": (None, False),
    }


@ON_SQLITE
def test_the_figures_are_completed_on_a_full_disk(auth, log, monkeypatch):
    def full(_records, kind, *_):
        assert kind is Kind.TALLY
        raise StoreError("The disk is full.")

    log("front", *[["accepted"]] * 10)
    monkeypatch.setattr("bioauth._service.reports._site._TIMEOUT", 0)
    monkeypatch.setattr("bioauth.store.audit.tally._BLOCK", 2)
    monkeypatch.setattr(Records, "put", full)
    answers = [site(auth._store) for _ in range(8)]
    assert answers[0].unread and (answers[-1].unread, answers[-1].honest.visits) == (0, 10)


def test_the_interval_of_independent_cases_is_wilsons():
    assert (rate(81, 263).low, rate(81, 263).high) == pytest.approx((0.2553, 0.3662), abs=1e-4)
    assert (rate(0, 0).share, rate(0, 20).low) == (None, pytest.approx(0))


def test_the_interval_of_grouped_cases_holds_the_truth_about_95_times_in_100():
    random, covered = np.random.default_rng(0), 0
    for _ in range(500):
        sizes = random.integers(1, 30, 25)
        hits = random.binomial(sizes, random.beta(2, 0.5, 25))  # people differ; their mean is 0.8
        pairs, counts = np.unique(np.c_[hits, sizes], axis=0, return_counts=True)
        found = grouped_rate(dict(zip(map(tuple, pairs), counts, strict=True)))
        covered += found.low <= 0.8 <= found.high
    assert 0.91 < covered / 500 < 0.99
