"""Receipts are signed with joserfc, and checked here with PyJWT."""

import time
from dataclasses import replace

import jwt
import pytest

from bioauth import Authenticator, Caller, InputError, Key, Outcome, Recording
from bioauth._service import receipts
from bioauth._service.upkeep import restore_backup
from bioauth.errors import StoreError
from bioauth.store import Badge
from bioauth.store._records import Kind
from bioauth.store.audit.log import AuditLog
from tests.store.fixtures import ON_SQLITE

ATM = Caller("atm 7", terminal=True)


def claims_of(receipt, key_set):
    key = jwt.PyJWKSet.from_dict(key_set)[jwt.get_unverified_header(receipt)["kid"]]
    return jwt.decode(receipt, key, algorithms=["ES256"], issuer=key_set["issuer"])


def test_a_receipt_holds_the_decision_and_no_score(auth, fresh):
    decision = auth.verify("alice", fresh("alice"), caller=ATM, transaction="w-81", fmr=1e-4)
    claims = claims_of(decision.receipt, auth.receipt_keys())
    [entry] = auth.audit(transaction="w-81")
    assert claims == {
        "iss": auth.receipt_keys()["issuer"],
        "sub": "alice",
        "iat": pytest.approx(time.time(), abs=60),
        "exp": claims["iat"] + 300,
        "jti": entry.receipt_id,
        "txn": "w-81",
        "outcome": "accepted",
        "fmr": 1e-4,
        "caller": "atm 7",
    }
    assert auth.verify("alice", fresh("alice")).receipt is None


def test_refusals_get_receipts_and_an_unknown_user_looks_like_a_mismatch(auth, fresh):
    def receipt(name, recording, caller=ATM):
        decision = auth.verify(name, recording, caller=caller, transaction="t")
        claims = claims_of(decision.receipt, auth.receipt_keys())
        return {name: claims[name] for name in claims.keys() - {"iat", "exp", "jti", "sub"}}

    mismatch = receipt("alice", fresh("mallory"))
    assert mismatch["outcome"] == "no_match"
    assert receipt("nobody", fresh("mallory")) == mismatch
    assert receipt("nobody", fresh("mallory"), replace(ATM, terminal=False)) == mismatch
    assert receipt("alice", Recording([0.0] * 5000, 250))["outcome"] == "poor_signal"


def test_the_receipt_of_identify_names_only_whom_the_answer_names(auth, fresh):
    named, unnamed = (
        claims_of(auth.identify(fresh(name), transaction=name).receipt, auth.receipt_keys())
        for name in ("bob", "mallory")
    )
    assert (named["sub"], named["outcome"]) == ("bob", "accepted")
    assert (unnamed.get("sub"), unnamed["outcome"]) == (None, "no_match")


def test_the_receipt_for_a_badge_does_not_name_its_holder(auth, fresh):
    auth.add_badge("alice", "7-1007")
    decision = auth.verify(Badge("7-1007"), fresh("alice"), caller=ATM, transaction="t")
    claims = claims_of(decision.receipt, auth.receipt_keys())
    assert (claims["badge"], claims["outcome"]) == ("7-1007", "accepted")
    assert "sub" not in claims


def test_there_is_no_receipt_without_its_audit_entry(auth, fresh, monkeypatch):
    def full(*_):
        raise StoreError("The disk is full.")

    probe, retried = fresh("alice"), replace(ATM, request_id="1")
    with monkeypatch.context() as patch, pytest.raises(StoreError):
        patch.setattr(AuditLog, "flush", full)
        auth.verify("alice", probe, caller=retried, transaction="t")
    assert auth.verify("alice", probe, caller=retried, transaction="t").receipt
    assert [entry.action for entry in auth.audit(transaction="t")] == ["verify"]


def test_every_process_has_the_same_keys_and_none_is_private(auth, location, key):
    with Authenticator.open(location, key, warm=False) as other:
        auth.rotate_receipt_key()
        assert other.receipt_keys() == auth.receipt_keys()
    assert not any("d" in jwk for jwk in auth.receipt_keys()["keys"])


def test_old_receipts_outlast_both_kinds_of_rotation_and_a_restore(
    auth, location, key, fresh, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    auth.backup(tmp_path / "old.db")
    issued = [auth.verify("alice", fresh("alice"), transaction="0").receipt]
    kid = auth.rotate_receipt_key()
    issued.append(auth.verify("alice", fresh("alice"), transaction="1").receipt)
    auth.rotate_key(new_key := Key.generate())
    restore_backup(location, new_key, tmp_path / "old.db", key, force=False, apply=True)
    issued.append(auth.verify("alice", fresh("alice"), transaction="2").receipt)
    assert [claims_of(each, auth.receipt_keys())["txn"] for each in issued] == ["0", "1", "2"]
    kids = [jwt.get_unverified_header(each)["kid"] for each in issued]
    assert kids[0] != kid == kids[1] == kids[2] == auth.receipt_keys()["keys"][0]["kid"]
    assert auth.check()


@ON_SQLITE
def test_a_store_that_lost_its_signing_key_makes_another(auth, rows, fresh):
    old = auth.verify("alice", fresh("alice"), transaction="old").receipt
    rows.flip(Kind.RECEIPT_KEYS, "private")
    auth.repair()
    new = auth.verify("alice", fresh("alice"), transaction="new").receipt
    assert [claims_of(each, auth.receipt_keys())["txn"] for each in (old, new)] == ["old", "new"]


@ON_SQLITE
def test_only_a_genuine_receipt_is_read(auth, fresh, clock):
    receipt = auth.verify("alice", fresh("mallory"), transaction="t").receipt
    keys, (head, _, signature) = auth.receipt_keys(), receipt.split(".")
    clock.now += 7 * 86_400
    claims = receipts.read_receipt(receipt, keys)
    assert claims["outcome"] == "no_match"
    unsigned = jwt.encode(claims | {"outcome": "accepted"}, None, "none")
    edited = f"{head}.{unsigned.split('.')[1]}.{signature}"
    for forged in (unsigned, edited, "", "a.b.c", "W10.W10.W10", "\ud800", receipt[:-9]):
        with pytest.raises(InputError):
            receipts.read_receipt(forged, keys)


@ON_SQLITE
def test_a_receipt_signed_after_its_key_was_retired_is_refused(auth, fresh, clock):
    receipt = auth.verify("alice", fresh("alice"), transaction="t").receipt
    clock.now -= 3600
    auth.rotate_receipt_key()
    with pytest.raises(InputError, match="retired"):
        receipts.read_receipt(receipt, auth.receipt_keys())


@ON_SQLITE
@pytest.mark.parametrize("transaction", ["", " ", "a\nb", "x" * 257, 81])
def test_a_bad_transaction_id_is_refused(auth, fresh, transaction):
    with pytest.raises(InputError, match="transaction id"):
        auth.verify("alice", fresh("alice"), transaction=transaction)


def test_a_dispute_finds_the_attempt_its_retry_and_its_confirmation(auth, fresh):
    caller, probe = replace(ATM, request_id="r-1"), fresh("mallory")
    decision = auth.verify("alice", probe, caller=caller, transaction="w-81")
    auth.verify("bob", fresh("bob"), caller=ATM, transaction="w-82")
    auth.verify("alice", probe, caller=caller, transaction="w-81")
    attempt = auth.audit(transaction="w-81")[0]
    auth.confirm(attempt.attempt)
    assert auth.user("alice").failures == 1
    auth.confirm(decision.attempt_id, caller=Caller("host"))
    found = [(e.action, e.actor, e.request_id, e.attempt) for e in auth.audit(transaction="w-81")]
    assert found == [
        ("verify", "atm 7", "r-1", attempt.attempt),
        ("verify_retry", "atm 7", "r-1", attempt.attempt),
        ("confirm", "host", None, attempt.attempt),
    ]
    assert attempt.attempt not in decision.attempt_id
    assert auth.audit(transaction="w-8") == []


@ON_SQLITE
def test_a_stricter_rate_refuses_what_the_policy_accepts(auth, fresh):
    auth.set_policy(replace(auth.policy, detect_replay=False))
    probe = fresh("alice", noise=0.02)
    lobby = auth.verify("alice", probe)
    assert lobby and lobby.score < 8.9
    strict = 10 ** -(lobby.score + 0.05)
    for terms in ({"fmr": strict}, {"caller": Caller("vault", fmr=strict)}):
        vault = auth.verify("alice", probe, **terms)
        assert (vault.outcome, vault.threshold) == (
            Outcome.NO_MATCH,
            pytest.approx(lobby.score + 0.05),
        )
        assert not auth.identify(probe, **terms)
    assert auth.identify(probe)


@ON_SQLITE
def test_a_looser_rate_is_an_error_for_a_call_and_is_ignored_for_a_caller(auth, fresh):
    probe, fmr = fresh("alice"), auth.policy.fmr
    for terms in (
        {"fmr": 2 * fmr},
        {"fmr": fmr, "caller": Caller(fmr=fmr / 10)},
        *({"fmr": bad} for bad in (0, -1, float("nan"), "1e-4", True)),
    ):
        for decide in (
            lambda **t: auth.verify("alice", probe, **t),
            lambda **t: auth.identify(probe, **t),
        ):
            with pytest.raises(InputError, match="fmr"):
                decide(**terms)
    assert auth.verify("alice", probe, caller=Caller(fmr=0.5)).threshold == auth.policy.threshold


@ON_SQLITE
def test_a_stricter_rate_tightens_identify_also_where_the_store_size_sets_its_threshold(
    auth, fresh
):
    auth.set_policy(replace(auth.policy, fmr=1e-3, fpir=1e-6))
    usual, strict = (auth.identify(fresh("mallory"), fmr=fmr).threshold for fmr in (None, 1e-4))
    assert strict == pytest.approx(usual + 1)
