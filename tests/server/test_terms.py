"""Receipts, exact retries, stricter rates, devices, badges and pilots, over HTTP."""

import json
from datetime import UTC, datetime

import jwt
import pytest

from bioauth import Badge, InputError, Policy
from bioauth._service.door_events import DoorEvent
from bioauth.client import DoorClient
from bioauth.simulate import Person
from tests.rigs.server import encode, serving_here

ALICE, STRANGER = Person(0), Person(1)


@pytest.fixture
def verify(call):
    def verify(role, person=ALICE, take=1, headers=(), **fields):
        fields = fields if "badge" in fields else {"user_id": "alice", **fields}
        return call(role, "/v1/verify", encode(person.ecg(take=take), **fields), headers)

    return verify


def test_a_receipt_is_checked_with_the_open_keys_and_traced_by_an_auditor(verify, call, client):
    key_set = jwt.PyJWKSet.from_dict(client.get("/v1/keys").json())
    decision = verify("verify", transaction="w-81", request_id="r1").json()
    key = key_set[jwt.get_unverified_header(decision["receipt"])["kid"]]
    claims = jwt.decode(decision["receipt"], key.key, algorithms=["ES256"])
    told = [claims[name] for name in ("sub", "txn", "outcome", "caller")]
    assert told == ["alice", "w-81", "accepted", "verify"]

    call("confirm", "/v1/confirm", encode(attempt_id=decision["attempt_id"]))
    found = call("terminal", "/v1/identify", encode(ALICE.ecg(take=2), transaction="w-82"))
    assert found.json()["receipt"]
    entries = call("audit", "/v1/audit", params={"transaction": "w-81"}).json()["entries"]
    assert [entry["action"] for entry in entries] == ["confirm", "verify"]
    assert entries[1]["request_id"] == "r1"


@pytest.mark.parametrize("key", ["k1", '"k1"'])
def test_an_idempotency_key_repeats_the_answer_and_refuses_other_content(verify, key):
    options = {"headers": {"Idempotency-Key": key}, "transaction": "w-81"}
    first = verify("verify", **options).json()
    assert first["accepted"]
    assert verify("verify", request_id="k1", **options).json() == first
    other = verify("verify", take=2, **options)
    assert (other.status_code, other.json()["error"]) == (409, "conflict")
    assert verify("verify", request_id="k2", **options).status_code == 422


def test_a_token_or_a_call_may_only_tighten_the_rate(verify, auth, tokens):
    tokens["vault"] = auth.tokens.create("vault", "admin", fmr=1e-4)
    assert verify("vault").json()["threshold"] == 4
    assert verify("vault", take=2, fmr=1e-5).json()["threshold"] == 5
    assert "looser" in verify("vault", take=3, fmr=1e-3).json()["message"]
    assert verify("verify", take=3, fmr=1e-2).status_code == 422
    with pytest.raises(InputError, match="looser"):
        auth.tokens.create("lobby", "verify", fmr=1e-2)


def test_a_token_that_is_bound_to_a_device_speaks_only_for_it(call, auth, tokens, monkeypatch):
    def status(**fields):
        recording = {"samples": [1, 2], "fs": 250, **fields}
        body = json.dumps({"user_id": "alice", "recordings": [recording]})
        return call("lobby", "/v1/verify", body).status_code

    def watched(user_id, recordings, **options):
        devices.append(recordings[0].device)
        return real(user_id, recordings, **options)

    tokens["lobby"] = auth.tokens.create("lobby", "verify", device="lobby-v2")
    devices, real = [], auth.verify
    monkeypatch.setattr(auth, "verify", watched)
    assert [status(), status(device="lobby-v2"), status(device="desk")] == [200, 200, 403]
    assert devices == ["lobby-v2"] * 2


def test_a_revoked_badge_is_a_mismatch_from_the_next_attempt(verify, auth):
    auth.add_badge("alice", "7-1007")
    assert verify("verify", badge="007-1007").json()["accepted"]
    auth.revoke_badge("7-1007")
    assert verify("verify", take=2, badge="7-1007", user_id="alice").json()["outcome"] == "no_match"
    assert "user_id or badge" in verify("verify", badge=None).json()["message"]


def test_only_a_token_made_for_a_pilot_gets_free_guesses(verify, call, auth, tokens):
    auth.set_policy(Policy(max_failures=1))
    tokens["trial"] = auth.tokens.create("trial", "confirm", pilot="observe")
    assert verify("confirm", pilot="observe").status_code == 403
    assert verify("trial", pilot="learn").status_code == 403
    for take in range(2):
        answer = verify("trial", STRANGER, take, pilot="observe", visit=f"v{take}").json()
        assert (answer["outcome"], answer["pilot"]) == ("no_match", True)
    assert call("admin", "/v1/pilot").json()["overall"]["visits"] == 2

    assert "pilot" not in verify("trial", STRANGER, 2).json()
    assert auth.user("alice").locked


def test_a_door_looks_people_up_and_delivers_its_events_once(auth, store, key_file):
    auth.add_badge("alice", "7-1")
    auth.update_user("visitor", exempt=True)
    now = datetime.now(UTC)
    events = [
        DoorEvent(1, now, "visit", Badge("7-1"), "admitted", "pin"),
        DoorEvent(2, now, "fault", detail="two\nlines \ud800"),
    ]
    with serving_here(store, key_file) as url:
        token = auth.tokens.create("front", "verify", pilot="observe")
        door = DoorClient(url, token, timeout=60)
        assert door.pilot_right() == "observe"
        assert door.look_up("visitor") == (True, None)
        assert door.look_up(Badge("7-1"), pilot="observe") == (False, True)
        assert [door.report("journal", some) for some in (events[:1], events, events)] == [1, 2, 2]
        logged = [(one.action, one.user_id, one.means) for one in auth.audit() if one.reported]
        badge = Badge("7-1", "alice")
        backlog = [DoorEvent(n, now, "visit", badge, "a", "b", "c", "d") for n in range(3, 503)]
        assert door.report("journal", backlog) == 502
    assert sorted(logged, key=str) == [("door_fault", None, None), ("visit", "alice", "pin")]
