import shutil
from dataclasses import replace

import pytest

from bioauth import Authenticator, Key, Outcome
from bioauth.errors import StoreError
from bioauth.simulate import Person
from bioauth.store import _format
from bioauth.store._records import Kind
from tests.fixtures.make_format_1 import FOLDER, PEOPLE, POLICY


def test_the_format_1_fixture_opens_with_everything_in_it(tmp_path):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    (tmp_path / "doors.key").chmod(0o600)
    with Authenticator.open(tmp_path / "doors.db", Key.load(tmp_path / "doors.key")) as auth:
        assert auth.check((tmp_path / "head.txt").read_text())
        assert (auth.users(), auth.policy) == (sorted(PEOPLE), replace(POLICY, learn_site=False))
        assert [token.name for token in auth.tokens.list()] == ["door"]
        assert auth.verify("zoë", Person(103).ecg(take=5))
        assert auth.verify("alice", Person(101).pcg(day=1, take=5)).score is not None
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
        next_release.setattr(_format, "STEPS", [*_format.STEPS, step])
        for _ in range(2):
            with Authenticator.open(location, key, warm=False) as newer:
                assert (newer.status().format, newer.tokens.list()[0].role) == (3, "monitor")
                assert [entry.action for entry in newer.audit()].count("migrate") == 1
                assert newer.verify("alice", fresh("alice"))
                assert newer.check(head)
    for use in (auth.users, lambda: Authenticator.open(location, key)):
        with pytest.raises(StoreError, match="upgrade bioauth"):
            use()


def test_a_failed_migration_leaves_the_old_format(auth, location, key, rows, monkeypatch):
    def step(kind, payload):
        if kind is Kind.USER_STATE:
            raise InterruptedError
        return payload

    before = rows.everything()
    monkeypatch.setattr(_format, "STEPS", [*_format.STEPS, step])
    with pytest.raises(InterruptedError):
        Authenticator.open(location, key)
    assert rows.everything() == before
