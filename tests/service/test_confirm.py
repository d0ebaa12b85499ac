import time
from dataclasses import replace

import pytest

from bioauth import Authenticator, Caller, Outcome, Recording
from bioauth._service.engine import Engine
from bioauth.errors import InputError
from bioauth.store import Attempts
from bioauth.store._records import Kind
from tests.rigs.stores import distinct_people, in_processes
from tests.store.fixtures import ON_SQLITE, Rows

TERMINAL = Caller("door", terminal=True)


def last_outcome(auth):
    return [entry.outcome for entry in auth.audit() if entry.action == "confirm"][-1]


@pytest.fixture
def eager(monkeypatch):
    """Whatever reaches the matcher counts as learned."""
    monkeypatch.setattr(Engine, "learn_confirmed", lambda *_: True)


def test_a_refused_attempt_is_learned_once_by_any_process(auth, location, key, fresh):
    auth.set_policy(replace(auth.policy, fmr=1e-9, max_failures=1))
    probe, later = fresh("alice", day=30), fresh("alice", day=30)
    unlearned = auth.matcher().compare(auth.template("alice"), later).score
    refused = auth.verify("alice", probe)
    assert refused.outcome is Outcome.NO_MATCH
    assert refused.attempt_id not in repr(refused)
    assert auth.verify("alice", probe).outcome is Outcome.LOCKED
    with Authenticator.open(location, key, warm=False) as other:
        assert other.confirm(refused.attempt_id, caller=Caller("guard")) is True
    assert auth.confirm(refused.attempt_id) is False
    confirmations = [(e.user_id, e.outcome, e.actor) for e in auth.audit() if e.action == "confirm"]
    assert confirmations == [("alice", "learned", "guard"), (None, "unknown_attempt", None)]
    assert auth.verify("alice", later).score > unlearned
    assert auth.undo_adaptation("alice") == 1
    assert auth.check()


def test_only_one_of_racing_confirmations_works(auth, fresh):
    attempt_id = auth.verify("alice", fresh("alice")).attempt_id
    assert sorted(in_processes(lambda _: auth.confirm(attempt_id), 3)) == [False, False, True]


def test_an_id_lasts_five_minutes_and_then_its_record_goes(auth, rows, fresh, clock, eager):
    first, second, _ = (auth.verify("alice", fresh("alice")).attempt_id for _ in range(3))
    clock.now += 299
    assert auth.confirm(first)
    clock.now += 2
    assert not auth.confirm(second)
    clock.now += 60
    auth.verify("bob", fresh("bob"))
    assert rows.count(Kind.ATTEMPT) == 1


@ON_SQLITE
def test_a_backlog_of_expired_attempts_goes_within_one_minute(auth, rows, fresh, clock):
    with auth._store.attempt() as transaction:
        for _ in range(12):
            Attempts(transaction.records).add("alice", 0, b"", learnable=False)
    clock.now += 400
    for _ in range(2):
        auth.verify("bob", fresh("bob"))
    assert rows.count(Kind.ATTEMPT) == 2


def test_what_was_not_compared_has_no_id(auth, fresh):
    probe = fresh("alice")
    assert auth.verify("alice", probe).attempt_id
    for name, recording in [
        ("alice", probe),
        ("alice", Recording([0.0] * 5000, 250)),
        ("x", probe),
    ]:
        assert auth.verify(name, recording).attempt_id is None
    assert [auth.confirm(given) for given in (None, "", "\ud800", "0" * 32)] == [False] * 4
    with pytest.raises(InputError, match="attempt_id"):
        auth.confirm(auth.verify("alice", probe))


@ON_SQLITE
def test_two_bodies_and_what_was_never_enrolled_are_not_learned(auth, eager):
    alice, bob = distinct_people()[:2]
    two = auth.verify("alice", [alice.ecg(20, take=90), bob.pcg(20, take=91)])
    assert two.same_body is False
    for decision in (two, auth.verify("alice", alice.pcg(), caller=TERMINAL)):
        assert not auth.confirm(decision.attempt_id)
        assert last_outcome(auth) == "not_learned"


def test_an_attempt_dies_with_its_user(auth, rows, fresh, eager):
    ids = {name: auth.verify(name, fresh(name)).attempt_id for name in auth.users()}
    ids["dave"] = auth.verify("dave", fresh("mallory"), caller=TERMINAL).attempt_id
    rows.flip(Kind.ATTEMPT, auth.verify("alice", fresh("alice")).attempt_id)
    auth.remove("alice")
    assert rows.count(Kind.ATTEMPT) == 3
    auth.enroll("alice", fresh("alice"))
    auth.enroll("bob", fresh("bob"), replace=True)
    auth.enroll("carol", fresh("carol"), add=True)
    auth.enroll("dave", fresh("mallory"))
    for name, attempt_id in ids.items():
        auth.confirm(attempt_id)
        assert last_outcome(auth) == ("learned" if name == "carol" else "unknown_attempt")


def test_a_terminal_cannot_tell_a_decoy_by_confirming(auth, fresh, clock):
    auth.set_policy(replace(auth.policy, fmr=1e-9, max_failures=1))
    probe, retried = fresh("alice", day=30), replace(TERMINAL, request_id="7")

    def seen(name):
        first = auth.verify(name, probe, caller=retried)
        locked = auth.verify(name, probe, caller=TERMINAL)
        started = time.perf_counter()
        learned = auth.confirm(first.attempt_id, caller=TERMINAL)
        assert time.perf_counter() - started >= 0.25
        again = auth.verify(name, probe, caller=retried)
        assert again.attempt_id == first.attempt_id
        freed = auth.verify(name, probe, caller=TERMINAL)
        assert (locked.outcome, freed.outcome) == (Outcome.LOCKED, Outcome.REPLAY)
        return first, len(first.attempt_id), locked, learned, again, freed

    known = seen("alice")
    assert last_outcome(auth) == "learned"
    clock.now += 1
    assert seen("nobody") == known
    assert last_outcome(auth) == "unknown_user"


def test_a_pending_probe_is_in_no_backup_and_goes_with_a_dropped_user(auth, rows, fresh, tmp_path):
    auth.verify("alice", fresh("mallory"))
    auth.backup(tmp_path / "monday.db")
    assert Rows(auth, tmp_path / "monday.db").count(Kind.ATTEMPT) == 0
    rows.flip(Kind.TEMPLATE, "alice")
    auth.repair()
    assert rows.count(Kind.ATTEMPT) == 0
