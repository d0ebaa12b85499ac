import itertools
import os
import shutil
import signal
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from bioauth import Authenticator, Key, Outcome
from bioauth._service.people._listing import user_page
from bioauth._service.upkeep import restore_backup
from bioauth.errors import StoreError
from bioauth.simulate import Person
from bioauth.store._records import Kind
from bioauth.store.backends.sqlite import SQLite
from bioauth.store.maintenance import migrations
from tests.fixtures import make_format_2
from tests.fixtures.make_format_1 import FOLDER, PEOPLE, POLICY
from tests.rigs.stores import FORK
from tests.store.fixtures import rotate_part_way


def copy_of(folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    (tmp_path / "doors.key").chmod(0o600)
    return tmp_path / "doors.db", Key.load(tmp_path / "doors.key")


@pytest.fixture
def format_1(tmp_path):
    return copy_of(FOLDER, tmp_path)


@pytest.mark.parametrize("statement", [3, 8, 20, 45, 70, "COMMIT", "checkpoint"])
def test_a_migration_that_is_killed_is_done_again_and_proves_the_old_head(format_1, statement):
    def migrate():
        dialect, counter = SQLite.dialect, itertools.count()

        def die(*_):
            os.kill(os.getpid(), signal.SIGKILL)

        def until_killed(database, sql):
            number = next(counter)
            if statement in (number, sql) and number > 2:
                die()
            return dialect(database, sql)

        SQLite.dialect, SQLite.erase_journal = until_killed, die
        Authenticator.open(*format_1, warm=False)

    child = FORK.Process(target=migrate)
    child.start()
    child.join()
    assert child.exitcode == -signal.SIGKILL
    with closing(sqlite3.connect(format_1[0])) as connection:
        [(version,)] = connection.execute("SELECT format FROM bioauth_header")
    assert version == (3 if statement == "checkpoint" else 1)
    with Authenticator.open(*format_1, warm=False) as auth:
        assert auth.check((FOLDER / "head.txt").read_text())
        assert auth.users() == sorted(PEOPLE)
        entries = auth.audit()
        assert [entry.action for entry in entries].count("migrate") == 1
        assert auth.audit(since=entries[4].time) == entries[4:]


def test_a_damaged_store_of_format_1_opens_to_be_checked_and_repaired(format_1):
    with closing(sqlite3.connect(format_1[0])) as connection, connection:
        first = "SELECT min(id) FROM bioauth_records WHERE kind = 3"
        connection.execute(f"UPDATE bioauth_records SET sealed = x'00' WHERE id = ({first})")
    with Authenticator.open(*format_1, warm=False) as auth:
        assert not auth.check()
        assert len(auth.repair()) == 1
        assert auth.check((FOLDER / "head.txt").read_text())


def test_the_format_1_fixture_opens_with_everything_in_it(format_1, tmp_path):
    with Authenticator.open(*format_1) as auth:
        assert auth.check((tmp_path / "head.txt").read_text())
        assert (auth.users(), auth.policy) == (sorted(PEOPLE), replace(POLICY, learn_site=False))
        assert [token.name for token in auth.tokens.list()] == ["door"]
        assert auth.verify("zoë", Person(103).ecg(take=5))
        assert auth.verify("alice", Person(101).pcg(day=1, take=5)).score is not None
        assert auth.identify(Person(102).ecg(take=5)).candidates[0].user_id == "bob"
        outcomes = [auth.verify("failing", Person(104).ecg()).outcome for _ in range(2)]
        assert outcomes == [Outcome.REPLAY, Outcome.LOCKED]


def test_the_format_2_fixture_opens_with_everything_in_it(tmp_path):
    with Authenticator.open(*copy_of(make_format_2.FOLDER, tmp_path)) as auth:
        assert auth.check((tmp_path / "head.txt").read_text())
        assert (auth.users(), auth.policy) == (sorted(make_format_2.PEOPLE), make_format_2.POLICY)
        assert [user.user_id for user in user_page(auth._store, 10).users] == auth.users()
        assert sorted(token.role for token in auth.tokens.list()) == ["confirm", "verify"]
        alice, bob = auth.user("alice"), auth.user("bob")
        assert (alice.days, alice.modalities, alice.consent.by) == (2, ("ecg", "pcg"), "reception")
        assert (bob.learned_days, bob.consent) == (1, None)
        decision = auth.verify("zoë", Person(103).ecg(take=5))
        assert (decision.outcome, decision.calibration) == (Outcome.ACCEPTED, "site")
        assert auth.verify("two leads", make_format_2.two_leads(take=5))
        assert auth.identify(Person(102).ecg(take=5)).candidates[0].user_id == "bob"
        outcomes = [auth.verify("failing", Person(104).ecg()).outcome for _ in range(2)]
        assert outcomes == [Outcome.REPLAY, Outcome.LOCKED]


def test_an_older_format_is_migrated_once_and_then_refused_by_this_release(
    auth, location, key, fresh, monkeypatch
):
    def step(kind, payload):
        if kind in (Kind.TEMPLATE, Kind.CALIBRATION):
            return payload + b"bytes that their readers ignore"
        return payload.replace(b'"terminal"', b'"monitor"') if kind is Kind.TOKEN else payload

    auth.tokens.create("door", "terminal")
    head = auth.check().head
    with monkeypatch.context() as next_release:
        next_release.setattr(migrations, "STEPS", [*migrations.STEPS, step])
        for _ in range(2):
            with Authenticator.open(location, key, warm=False) as newer:
                assert (newer.status().format, newer.tokens.list()[0].role) == (4, "monitor")
                assert [entry.action for entry in newer.audit()].count("migrate") == 1
                assert newer.verify("alice", fresh("alice"))
                assert newer.check(head)
    for use in (auth.users, lambda: Authenticator.open(location, key)):
        with pytest.raises(StoreError, match="upgrade bioauth"):
            use()


@pytest.mark.parametrize("steps", [1, 6])
def test_a_store_between_two_keys_is_migrated_whole(auth, location, key, fresh, steps, monkeypatch):
    head = auth.check().head
    rotate_part_way(auth._store, key, steps)
    entries = auth.audit()
    monkeypatch.setattr(migrations, "STEPS", [*migrations.STEPS, lambda _, payload: payload])
    with Authenticator.open(location, key, warm=False) as newer:
        assert newer.check(head)
        assert newer.audit()[:-1] == entries
        assert not newer._store.is_rotating()
        assert newer.verify("alice", fresh("alice"))


def test_a_failed_migration_leaves_the_old_format(auth, location, key, rows, monkeypatch):
    def step(kind, payload):
        if kind is Kind.USER_STATE:
            raise InterruptedError
        return payload

    before = rows.everything()
    monkeypatch.setattr(migrations, "STEPS", [*migrations.STEPS, step])
    with pytest.raises(InterruptedError):
        Authenticator.open(location, key)
    assert rows.everything() == before


def test_a_name_damaged_before_the_migration_is_not_taken_for_a_removal(format_1, tmp_path):
    path, key = format_1
    backup = shutil.copy(path, tmp_path / "monday.db")
    with closing(sqlite3.connect(path)) as connection, connection:
        first = f"SELECT min(id) FROM bioauth_records WHERE kind = {Kind.NAME}"
        connection.execute(f"UPDATE bioauth_records SET sealed = x'00' WHERE id = ({first})")
    found = restore_backup(path, key, backup, key, force=False, apply=True).differences
    assert (found.still_removed, found.users) == ([], len(PEOPLE))
