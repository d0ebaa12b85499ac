"""Each user's facts, the search, the site's figures and the export."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from bioauth import Authenticator, Caller, Key
from bioauth._service.people._listing import every_user, user_page
from bioauth._service.reports._site import site
from bioauth._service.upkeep import restore_backup
from bioauth.errors import TamperError, UnknownUserError
from bioauth.store import Failures
from bioauth.store._records import Kind
from tests.store.fixtures import ON_SQLITE, rotate_part_way

DAY = 86_400


def test_consent_outlasts_a_further_day_but_not_a_replacement(auth, fresh, clock):
    assert auth.user("alice").consent is None
    auth.enroll("alice", fresh("alice"), add=True, consent=True, caller=Caller("désk"))
    given = auth.user("alice").consent
    assert (given.time, given.by) == (datetime.fromtimestamp(clock.now, UTC), "désk")
    clock.now += DAY
    auth.verify("alice", fresh("alice"))
    auth.enroll("alice", fresh("alice"), add=True)
    assert (auth.user("alice").consent, auth.user("alice").days) == (given, 3)
    auth.enroll("alice", fresh("alice"), replace=True)
    assert (auth.user("alice").consent, auth.user("alice").days) == (None, 1)


def test_last_seen_is_an_acceptance_or_a_confirmation(auth, fresh, clock):
    refusal = auth.verify("alice", fresh("mallory"))
    assert (auth.user("alice").last_seen, auth.user("alice").failures) == (None, 1)
    for act in (
        lambda: auth.confirm(refusal.attempt_id),
        lambda: auth.verify("alice", fresh("alice")),
        lambda: auth.identify(fresh("alice")),
    ):
        clock.now += 10
        act()
        assert auth.user("alice").last_seen == datetime.fromtimestamp(clock.now, UTC)
    with pytest.raises(UnknownUserError):
        auth.user("mallory")


@ON_SQLITE
def test_who_needs_a_fresh_session(auth, fresh, clock):
    def need():
        return auth.user("alice").needs_session

    assert need() == "one_day"
    auth.enroll("alice", fresh("alice"), add=True)
    for _ in range(3):
        assert need() is None
        auth.verify("alice", fresh("mallory"))
    assert need() == "often_refused"
    auth.enroll("alice", fresh("alice"), add=True)
    assert need() is None
    clock.now += 366 * DAY
    assert need() == "old"
    assert auth.confirm(auth.verify("alice", fresh("alice")).attempt_id)
    assert (need(), auth.user("alice").learned_days) == (None, 1)


@pytest.fixture
def crowd(auth, monkeypatch):
    """In three segments, with every seventh locked out."""
    for module in ("users.feed", "users.directory"):
        monkeypatch.setattr(f"bioauth.store.{module}.SEGMENT", 128)
    monkeypatch.setattr(
        "bioauth._service.people._listing._PAGE_SECONDS", 600
    )  # so that pages are whole
    names = [f"user {number:03}" for number in range(300)]
    with auth._store.write() as transaction:
        alice = transaction.users.require("alice")
        for name in reversed(names):
            transaction.users.add(name, alice.template, alice.history)
        for name in names[::7]:
            transaction.users.save(replace(transaction.users.require(name), failures=Failures(50)))
    return names


def test_pages_that_run_out_of_time_still_give_everyone_once(auth, crowd, rows, monkeypatch):
    for segment in "012":
        rows.delete(Kind.DIRECTORY, segment)
    monkeypatch.setattr("bioauth._service.people._listing._PAGE_SECONDS", 0)
    assert user_page(auth._store, 10).total is None
    found, cursor = [], None
    while cursor or not found:
        page = user_page(auth._store, 10, cursor, only="locked")
        found, cursor = found + [one.user_id for one in page.users], page.cursor
    assert found == crowd[::7]
    assert [one.user_id for one in every_user(auth._store, "USER")] == crowd


def test_the_cached_list_follows_changes_and_keeps_no_removed_id(auth, crowd, rows, fresh):
    first = user_page(auth._store, 5, search="user")
    old = rows.get(Kind.DIRECTORY, "2")
    auth.remove("user 004")
    with auth._store.read() as snapshot:
        assert b"user 004" not in snapshot.records.require(Kind.DIRECTORY, "2")
    rows.put(Kind.DIRECTORY, "2", old)
    second = user_page(auth._store, 1, first.cursor, "user")
    assert (second.users[0].user_id, second.total) == ("user 005", 299)
    auth.enroll("user new", fresh("mallory"))
    assert user_page(auth._store, 5, search="new").total == 1
    assert auth.check()


def test_a_hidden_name_does_not_hide_the_user(auth, rows):
    rows.delete(Kind.NAME, "1")
    assert user_page(auth._store, 5).total == 3  # the directory still lists them
    rows.delete(Kind.DIRECTORY, "0")
    with pytest.raises(TamperError):
        user_page(auth._store, 5)


def test_each_attempt_is_counted_once_however_the_counting_is_cut(auth, rows, clock, monkeypatch):
    monkeypatch.setattr("bioauth._service.reports._site._TIMEOUT", 0)
    monkeypatch.setattr("bioauth.store.audit.tally._BLOCK", 7)

    def a_week_passes():
        clock.now += 7 * DAY
        with auth._store.attempt() as transaction:
            for _ in range(10):
                transaction.audit_log.record("verify", "bob", outcome="accepted", actor="front")
            transaction.audit_log.record(
                "identify", outcome="poor_signal", actor="back", detail="flat"
            )
            transaction.audit_log.record("verify_retry", "bob", outcome="accepted", actor="front")
            transaction.audit_log.record("confirm", "bob", outcome="learned", actor="host")

    def counted():
        while (found := site(auth._store)).unread:
            pass
        return found

    for week in range(1, 31):
        a_week_passes()
        if week < 14:  # then nobody looks for longer than the figures reach
            site(auth._store)
        if week in (5, 13, 30):
            assert counted().doors[0].outcomes == {"accepted": 10 * min(week, 12)}
    rows.flip(Kind.TALLY)
    found = counted()
    assert [(door.name, door.causes) for door in found.doors] == [
        ("front", {}),
        ("back", {"flat": 12}),
    ]
    assert [(week.outcomes["accepted"], week.confirmed) for week in found.weeks] == [(10, 1)] * 12
    auth.prune_audit(datetime.fromtimestamp(clock.now - DAY, UTC))
    assert counted().doors[0].outcomes == {"accepted": 10}


@ON_SQLITE
def test_the_status_is_kept_until_a_template_or_the_policy_changes(auth, fresh):
    first = auth.status().calibration
    assert auth.verify("alice", fresh("alice"))
    assert auth.status().calibration is first
    with auth._store.write() as transaction:  # as `adapt` writes, unknown to the settings
        users = transaction.users
        users.save(
            replace(users.require("bob"), template=users.require("alice").template), template=True
        )
    second = auth.status().calibration
    assert second.look_alikes[0][:2] == ("alice", "bob")
    auth.set_policy(replace(auth.policy, fmr=0.05))
    assert auth.status().calibration is not second
    auth.remove("bob")
    assert not auth.status().calibration.look_alikes


def test_an_export_holds_one_person_and_outlives_their_removal(auth, fresh):
    auth.confirm(auth.verify("alice", fresh("alice")).attempt_id)
    auth.verify("bob", fresh("bob"))
    held = auth.export("alice", caller=Caller("desk"))
    assert json.loads(json.dumps(held, allow_nan=False)) == held
    assert "bob" not in json.dumps(held)
    assert [(one["session"], bool(one["learned_on"])) for one in held["template"]] == [
        (0, False),
        (None, True),
    ]
    assert [one["action"] for one in held["audit"]] == ["enroll", "verify", "confirm", "export"]
    auth.remove("alice")
    left = auth.export("alice")
    assert (left["user"], left["template"], len(left["audit"])) == (None, [], 6)


@pytest.mark.parametrize("kind", [Kind.NAME, Kind.USER_STATE])
def test_whom_a_repair_drops_is_in_no_cached_list_or_index(auth, crowd, rows, kind):
    user_page(auth._store, 1)
    with auth._store.write() as transaction:
        assert transaction.put_segment(0, b"with bob", transaction.users.feed.cursor)
    rows.flip(kind, "1" if kind is Kind.NAME else "bob")
    assert auth.repair() == ("bob",)
    assert user_page(auth._store, 1, search="bob").total == 0
    assert rows.count(Kind.SEGMENT) == 0
    assert auth.check()


def test_the_cached_list_and_counts_outlast_upkeep_and_damage(
    auth, crowd, rows, location, key, fresh, tmp_path, monkeypatch
):
    def seen(auth):
        return user_page(auth._store, 1).total, site(auth._store).doors[0].outcomes

    monkeypatch.chdir(tmp_path)  # where a restore keeps the old store of PostgreSQL
    monkeypatch.setattr("bioauth.store.audit.tally._WORTH_KEEPING", 0)
    assert auth.verify("alice", fresh("alice"))
    assert seen(auth) == (303, {"accepted": 1})
    auth.backup(tmp_path / "backup.db")
    rows.flip(Kind.DIRECTORY, "0")
    rows.flip(Kind.TALLY)
    assert auth.verify("alice", fresh("alice"))
    auth.remove("bob")
    assert seen(auth) == (302, {"accepted": 2})
    restore_backup(location, key, tmp_path / "backup.db", key, force=False, apply=True)
    assert seen(auth) == (302, {"accepted": 1})
    rotate_part_way(auth._store, new_key := Key.generate(), 3)
    auth.remove("carol")
    assert seen(auth) == (301, {"accepted": 1})
    auth.rotate_key(new_key)
    auth.copy_to(tmp_path / "copy.db")
    with Authenticator.open(tmp_path / "copy.db", new_key, warm=False) as copy:
        assert seen(copy) == seen(auth) == (301, {"accepted": 1})
    assert auth.check()
