from datetime import UTC, datetime

import pytest

from bioauth import Caller, InputError, Policy, Recording
from bioauth.errors import TamperError
from bioauth.store._records import Kind


def test_every_decision_and_act_is_recorded_in_order(auth, fresh, tmp_path):
    score = auth.verify("alice", fresh("alice"), caller=Caller("door 1")).score
    auth.verify("bob", Recording([0.0] * 5000, 250))
    auth.verify("nobody", fresh("bob"))
    auth.identify(fresh("bob"))
    auth.unlock("bob")
    auth.set_policy(Policy())
    auth.backup(tmp_path / "copy.db")
    auth.remove("carol")
    entries = auth.audit()
    assert [(entry.action, entry.user_id, entry.outcome) for entry in entries[3:]] == [
        ("enroll", "carol", None),
        ("verify", "alice", "accepted"),
        ("verify", "bob", "poor_signal"),
        ("verify", "nobody", "unknown_user"),
        ("identify", "bob", "accepted"),
        ("unlock", "bob", None),
        ("set_policy", None, None),
        ("backup", None, None),
        ("remove", "carol", None),
    ]
    assert (entries[4].score, entries[4].actor) == (score, "door 1")
    assert auth.audit(limit=2) == entries[-2:]
    assert auth.audit(since=entries[9].time) == entries[9:]
    assert auth.audit(user_id="alice") == [entries[1], entries[4]]


def test_pruning_keeps_the_chain_checkable(auth):
    early = auth.check().head
    for _ in range(2):
        auth.unlock("alice")
    head, moment = auth.check().head, datetime.now(UTC)
    auth.unlock("bob")
    assert auth.prune_audit(moment) == 6
    assert auth.prune_audit(moment) == 0
    assert [entry.action for entry in auth.audit()] == ["unlock", "prune_audit", "prune_audit"]
    assert auth.check(head).audit_entries == 3
    assert auth.check(head)
    assert "pruned" in auth.check(early).problems[0]


def test_pruning_cannot_hide_a_deleted_entry(auth, rows):
    rows.sql("DELETE FROM bioauth_audit WHERE position = 1")
    with pytest.raises(TamperError):
        auth.prune_audit(datetime.now(UTC))


def test_tokens_are_kept_hashed_listed_and_revoked(auth, rows):
    secret = auth.tokens.create("door", "terminal")
    auth.tokens.create("desk", "admin")
    assert auth.tokens.authenticate(secret).role == "terminal"
    assert [token.name for token in auth.tokens.list()] == ["desk", "door"]
    with auth._store.read() as view:
        assert secret not in repr(list(view.records.scan(Kind.TOKEN)))
    for wrong in ("", secret[:-1], secret.swapcase(), "bioauth_" + "a" * 43, "\ud800", None):
        assert auth.tokens.authenticate(wrong) is None
    for name, role in (("door", "admin"), ("other", "root"), ("", "admin")):
        with pytest.raises(InputError):
            auth.tokens.create(name, role)
    auth.tokens.revoke("door")
    assert auth.tokens.authenticate(secret) is None
    with pytest.raises(InputError):
        auth.tokens.revoke("door")
    assert auth.check()
