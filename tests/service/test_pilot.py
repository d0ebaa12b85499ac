import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from bioauth import Caller, InputError, Outcome
from bioauth._service.reports._pilot import pilot_report
from bioauth_cli import main
from tests.sensors.test_early import OPEN, Played
from tests.store.fixtures import ON_SQLITE

PILOT = Caller("front", terminal=True, pilot="observe")
LEARNING = replace(PILOT, pilot="learn")


def template(auth, name):
    with auth._store.read() as snapshot:
        return snapshot.users.require(name).template


@pytest.mark.parametrize("name", ["alice", "nobody"])
def test_a_pilot_locks_nobody_out_and_leaves_no_failures(auth, fresh, name):
    auth.set_policy(replace(auth.policy, max_failures=1))
    for probe in (fresh("mallory"), Played(fresh("mallory")), fresh("mallory")):
        decision = auth.verify(name, probe, caller=PILOT)
        assert (decision.outcome, decision.pilot) == (Outcome.NO_MATCH, True)
    assert all(entry.pilot for entry in auth.audit(limit=3))
    live = auth.verify(name, fresh("mallory"), caller=replace(PILOT, pilot=None))
    assert (live.outcome, live.pilot, auth.audit(limit=1)[0].pilot) == ("no_match", False, False)


def test_a_pilot_neither_clears_nor_gets_past_the_failures_of_a_live_door(auth, fresh):
    for _ in range(4):
        auth.verify("alice", fresh("mallory"))
    assert auth.verify("alice", Played(fresh("alice")), caller=PILOT)
    refused = auth.verify("alice", fresh("mallory"), caller=LEARNING)
    auth.confirm(refused.attempt_id, caller=LEARNING)
    assert auth.user("alice").failures == 4
    auth.verify("alice", fresh("mallory"))
    assert auth.verify("alice", fresh("alice"), caller=PILOT).outcome is Outcome.LOCKED


@ON_SQLITE
def test_what_a_pilot_heard_cannot_be_played_at_a_live_door(auth, fresh):
    probe = fresh("alice")
    assert auth.verify("alice", probe, caller=PILOT)
    assert auth.verify("alice", probe).outcome is Outcome.REPLAY


@ON_SQLITE
def test_templates_learn_only_if_the_pilot_says_so(auth, fresh, clock):
    auth.set_policy(replace(auth.policy, adapt=True))
    enrolled = template(auth, "alice")
    clock.now += 2 * 86_400
    observed = auth.verify("alice", fresh("alice"), caller=PILOT)
    assert observed and observed.attempt_id is None and template(auth, "alice") == enrolled
    assert auth.verify("alice", fresh("alice"), caller=LEARNING).attempt_id
    assert template(auth, "alice") != enrolled


@ON_SQLITE
def test_a_pilot_gets_no_receipt_and_cannot_identify(auth, fresh):
    with pytest.raises(InputError, match="pilot"):
        auth.verify("alice", fresh("alice"), caller=PILOT, transaction="t")
    with pytest.raises(InputError, match="pilot"):
        auth.identify(fresh("alice"), caller=PILOT)
    with pytest.raises(InputError, match="pilot"):
        Caller(pilot=True)


@ON_SQLITE
def test_the_report_follows_real_attempts(auth, fresh):
    auth.update_user("visitor", exempt=True)
    visits = [
        ("alice", [Played(fresh("alice"))]),
        ("bob", [Played(fresh("mallory")), Played(fresh("bob"))]),
        ("carol", [Played(OPEN)]),
        ("visitor", [Played(OPEN)]),
    ]
    for name, sensors in visits:
        for sensor in sensors:
            auth.verify(name, sensor, caller=replace(PILOT, visit=name), timeout=2)
    auth.verify("alice", fresh("mallory"))  # not a pilot's
    found = pilot_report(auth._store).overall
    assert (found.visits, found.untouched, found.not_compared, found.enough) == (2, 1, 1, False)
    assert (found.first_try.share, found.within_tries.share) == (0.5, 1)
    assert 5.5 <= found.contact.median < 9


@pytest.fixture
def week(auth, clock):
    """At the front door, 12 people come five times. One never passes, and two need a second try."""

    def scores(person):
        return {0: (0.5, 1.2), 1: (1.5, 2.5), 2: (1.5, 2.5)}.get(person, (3.2,))

    with auth._store.attempt() as transaction:
        for door, people, days in (("front", 12, 5), ("back", 4, 1)):
            for person, day in ((p, d) for d in range(days) for p in range(people)):
                clock.now += 600
                for score in scores(person):
                    clock.now += 20
                    transaction.audit_log.record(
                        "verify",
                        f"person {person}",
                        outcome="accepted" if score >= 2 else "no_match",
                        score=score,
                        actor=door,
                        pilot=True,
                        seconds=6 + day,
                        visit=f"{person} {day}" if door == "front" else None,
                    )


def test_the_report_gives_each_door_other_rates_and_who_keeps_failing(auth, week):
    report = pilot_report(auth._store)
    back, front = report.doors
    assert (front.visits, front.people, front.enough) == (60, 12, True)
    assert (back.visits, back.within_tries.count, back.enough) == (4, 3, False)
    assert (front.first_try.count, front.within_tries.count, front.contact.median) == (45, 55, 8)
    passed = {round(r.fmr, 4): (r.first_try.count, r.within_tries.count) for r in front.other_rates}
    assert (passed[0.1], passed[0.01], passed[0.001]) == ((55, 60), (45, 55), (45, 45))
    assert [(p.user_id, p.visits, p.failed) for p in report.failing] == [("person 0", 6, 6)]
    assert pilot_report(auth._store, tries=1).doors[1].within_tries.count == 45


@ON_SQLITE
def test_a_report_that_runs_out_of_time_says_so(auth, week, monkeypatch):
    monkeypatch.setattr("bioauth.store.audit.reader._MAX_READ", 20)
    partial, whole = pilot_report(auth._store, seconds=0), pilot_report(auth._store)
    assert (partial.complete, whole.complete, partial.last) == (False, True, whole.last)
    assert 0 < partial.overall.visits < whole.overall.visits


@ON_SQLITE
def test_people_who_come_often_do_not_narrow_the_interval(auth, week):
    first_try = pilot_report(auth._store).doors[1].first_try
    # Wilson's interval is 63 to 84% for 45 of 60 visits, and 47 to 91% for 9 of 12 people.
    assert (first_try.low, first_try.high) == pytest.approx((0.47, 0.91), abs=0.02)


@ON_SQLITE
def test_the_command_says_when_there_are_too_few_visits(auth, week, location, key, tmp_path):
    key.save(tmp_path / "k")

    def run(*more):
        store = ["--store", location, "--key-file", str(tmp_path / "k")]
        return CliRunner().invoke(main, ["pilot", *store, *more]).stdout

    rows = {line.split()[0]: line for line in run().splitlines() if line}
    assert "too few to tell" in rows["back"] and "too few" not in rows["front"]
    assert "75% (" in rows["front"] and "person 0" in rows["person"]
    assert json.loads(run("--json"))["overall"]["visits"] == 64
    assert "No pilot visits" in run("--until", "2001-01-01")
