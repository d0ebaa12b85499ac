import csv
import json
import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from unittest.mock import Mock
from urllib.parse import quote

import httpx
import pytest

from bioauth import Caller, Recording
from bioauth._service.reports._audit_csv import spreadsheet_csv
from bioauth.sensors import Sensor, open_sensor
from bioauth.simulate import Person
from bioauth.store import AuditEntry
from tests.rigs.server import encode, serving, serving_here

ALICE = encode(user_id="alice")


@pytest.fixture
def get(client, tokens):
    def get(route, user=None, search=None, **query):
        named = {"Bioauth-User": user, "Bioauth-Search": search}
        headers = {name: quote(text) for name, text in named.items() if text}
        headers["Authorization"] = f"Bearer {tokens['admin']}"
        return client.get(f"/v1/{route}", params=query, headers=headers)

    return get


def test_the_files_come_with_a_strict_policy_and_nothing_is_cached(client, get):
    policy = client.get("/desk").headers["content-security-policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy and "http" not in policy
    assert client.get("/desk/").url.path == "/desk"
    assert client.get("/desk/missing.js").status_code == 404
    assert get("users").headers["cache-control"] == "no-store"


def test_users_are_paged_and_searched_with_no_id_in_a_url(auth, get):
    for seed, name in enumerate(["Zoë 100%", "Bob"], 1):
        auth.enroll(name, Person(seed).ecg())

    def names(page):
        return [user["user_id"] for user in page["users"]]

    first = get("users", limit=2).json()
    second = get("users", limit=2, cursor=first["cursor"]).json()
    assert (names(first), first["total"]) == (["alice", "Bob"], 3)
    assert (names(second), second["cursor"]) == (["Zoë 100%"], None)
    assert names(get("users", search="zoe 100%").json()) == ["Zoë 100%"]
    assert [names(get("users", user=name).json()) for name in ("Bob", "bob")] == [["Bob"], []]


@pytest.mark.parametrize(
    ("route", "query"),
    [
        ("users", {"limit": 0}),
        ("users", {"cursor": "é"}),
        ("users", {"cursor": "AAAA"}),
        ("users", {"only": "tall"}),
        ("audit", {"cursor": "1"}),
        ("audit", {"since": "lately"}),
    ],
)
def test_a_bad_query_is_named(get, route, query):
    response = get(route, **query)
    assert (response.status_code, response.json()["error"]) == (422, "input")
    assert response.json()["message"].startswith(*query)


def test_consent_is_sealed_with_the_name_of_the_token(call):
    call("admin", "/v1/enroll", encode(Person(1).ecg(), user_id="bob", consent=True))
    assert call("admin", "/v1/user", encode(user_id="bob")).json()["consent"]["by"] == "admin"
    assert call("admin", "/v1/user", ALICE).json()["consent"] is None
    assert call("admin", "/v1/user", encode(user_id="nobody")).status_code == 404


def test_a_trial_counts_for_nothing(auth, call, get):
    def trial(recording):
        return call("admin", "/v1/trial", encode(recording, user_id="alice")).json()

    before, fresh = auth.user("alice"), Person(0).ecg(take=1)
    assert not any(trial(Person(1).ecg(take=n))["recognised"] for n in range(6))
    assert [trial(fresh)[field] for field in ("recognised", "seen_before")] == [True, False]
    assert trial(Person(0).ecg())["seen_before"]
    assert trial(Person(0).ecg(2))["cause"]
    assert (auth.user("alice"), get("site").json()["doors"]) == (before, [])
    assert [entry.action for entry in auth.audit(limit=9)] == ["trial"] * 9
    score = trial(fresh)["score"]
    assert auth.verify("alice", fresh).score == pytest.approx(score, abs=0.1)  # and is no replay


def test_the_audit_is_filtered_and_exported_harmlessly(auth, get, monkeypatch):
    now = time.time()
    for days, name in ((1, "=1+1"), (3, "alice"), (5, "=1+1")):
        monkeypatch.setattr(time, "time", lambda days=days: now + days * 86_400)
        auth.verify(name, Person(0).ecg(take=days), caller=Caller(f"door {days}"))
    later = (datetime.now(UTC) + timedelta(days=2)).isoformat()

    def doors(**filters):
        return [entry["actor"] for entry in get("audit", **filters).json()["entries"]]

    assert doors(user="=1+1") == ["door 5", "door 1"]
    assert doors(action="verify", until=later) == ["door 1"]
    assert doors(since=later, outcome="accepted") == doors(actor="door 3") == ["door 3"]
    assert doors(until="0001-01-01T00:00:00+10:00") == []
    rows = list(
        csv.DictReader(get("audit", user="=1+1", action="verify", format="csv").text.splitlines())
    )
    assert [(row["user_id"], row["actor"]) for row in rows] == [
        ("'=1+1", f"door {n}") for n in (1, 5)
    ]
    assert (auth.audit()[-1].action, auth.audit()[-1].actor) == ("export_audit", "admin")


def test_an_export_of_a_damaged_trail_does_not_pass_for_whole(store, key_file, tokens):
    with closing(sqlite3.connect(store)) as database, database:
        database.execute("DELETE FROM bioauth_audit WHERE position = 2")
    headers = {"Authorization": f"Bearer {tokens['admin']}"}
    with serving_here(store, key_file) as url, pytest.raises(httpx.RemoteProtocolError):
        httpx.get(f"{url}/v1/audit?format=csv", headers=headers, trust_env=False, timeout=60)


def test_an_export_over_http_is_that_of_python(auth, call, monkeypatch):
    monkeypatch.setattr("bioauth.server._long_answers._BLOCK", 2)
    auth.verify("alice", Person(0).ecg(take=1))
    sent, held = call("admin", "/v1/export", ALICE).json(), auth.export("alice")
    assert [entry["action"] for entry in sent["audit"]] == ["enroll", "verify", "export"]
    assert sent == held | {"exported": sent["exported"], "audit": held["audit"][:-1]}


def test_undoing_is_audited_under_the_token(auth, call):
    assert auth.confirm(auth.verify("alice", Person(0).ecg(day=1)).attempt_id)
    assert call("admin", "/v1/undo-adaptation", ALICE).json()["undone"] == 1
    assert [e.actor for e in auth.audit() if e.action == "undo_adaptation"] == ["admin"]


def take(auth, tokens, sensor):
    from fastapi.testclient import TestClient

    from bioauth.server import create_app

    app = create_app(auth, max_body=10**6, rate_limit=100, sensor=lambda _: sensor)
    headers = {"Authorization": f"Bearer {tokens['admin']}"}
    with sensor, TestClient(app, headers=headers) as client:
        text = client.post("/v1/take", json={"user_id": "alice"}).text
    return [json.loads(line) for line in text.splitlines()]


def test_a_take_streams_its_trace_and_ends_in_a_recording(auth, tokens):
    *steps, last = take(auth, tokens, open_sensor("sim:0,speed=inf", fs=500))
    assert (steps[0]["progress"], steps[-1]["progress"], steps[0]["fs"]) == (0, 1, 250)
    assert last["usable"] and max(map(abs, last["mean_beat"])) == 1
    assert (auth.audit()[-1].action, auth.audit()[-1].user_id) == ("take", "alice")
    assert auth.verify("alice", Recording(**last["recording"]))


def test_a_take_says_what_is_wrong_with_the_sensor(auth, tokens, call):
    assert "--sensor" in call("admin", "/v1/take", ALICE).json()["message"]
    *steps, last = take(auth, tokens, Sensor([[float("nan")] * 50], 250, live=False))
    assert (steps[0]["trace"], last["error"]) == ([None] * 50, "sensor")


def test_a_trial_knows_an_enrolled_recording_whatever_the_policy(auth, call):
    auth.set_policy(replace(auth.policy, detect_replay=False))
    trial = call("admin", "/v1/trial", encode(Person(0).ecg(), user_id="alice"))
    assert trial.json()["seen_before"]


def test_one_entry_from_a_wrong_clock_hides_none_after_it(auth, get, monkeypatch):
    now = time.time()
    for days in (1, 400, *[2] * 20, 3, 3):
        monkeypatch.setattr(time, "time", lambda days=days: now + days * 86_400)
        auth.unlock("alice")
    until = datetime.now(UTC) + timedelta(days=2.5)
    monkeypatch.setattr(
        "bioauth.store.audit.reader.datetime", Mock(now=lambda _: until + timedelta(days=1))
    )
    assert len(get("audit", action="unlock", until=until.isoformat()).json()["entries"]) == 21


@pytest.fixture
def live(store, key_file, tokens):
    """A client of a real server, since the test client gathers a stream before it returns."""
    with (
        serving(store, key_file, "--sensor", "sim:0,speed=0.25") as server,
        httpx.Client(base_url=server.url, trust_env=False, timeout=60) as client,
    ):
        client.headers["Authorization"] = f"Bearer {tokens['admin']}"
        yield client


def test_a_take_is_for_one_admin_and_ends_with_their_token(auth, live):
    other = {"Authorization": f"Bearer {auth.tokens.create('other', 'admin')}"}
    with live.stream("POST", "/v1/take", json={"user_id": "alice"}) as response:
        lines = map(json.loads, response.iter_lines())
        assert "trace" in next(lines)
        assert (
            "busy" in live.post("/v1/take", json={"user_id": "x"}, headers=other).json()["message"]
        )
        auth.tokens.revoke("admin")
        *_, last = lines
    assert last.get("error") == "unauthorized"


def test_a_body_that_was_held_back_does_not_outlast_its_token(auth, live):
    def slowly():
        yield ALICE[:1]
        time.sleep(1)
        auth.tokens.revoke("admin")
        time.sleep(1)
        yield ALICE[1:]

    answer = live.post("/v1/remove", content=slowly(), headers={"Content-Type": "application/json"})
    assert (answer.status_code, auth.users()) == (401, ["alice"])


def test_an_export_breaks_off_with_its_token(auth, get, monkeypatch):
    def revoking(entries):
        written.extend(entries)
        if len(written) == 1:
            auth.tokens.revoke("admin")
        return ""

    written = []
    monkeypatch.setattr("bioauth.server._long_answers._BLOCK", 1)
    monkeypatch.setattr("bioauth.server._call._TRUSTED_SECONDS", 0)
    monkeypatch.setattr("bioauth._service.reports.audit_csv", revoking)
    with pytest.raises(RuntimeError, match="already started"):
        get("audit", format="csv")
    assert len(written) == 1


def test_a_search_of_the_audit_log_is_paged_without_gaps(auth, get):
    for name in ["Søren", "bob"] * 5:
        auth.verify(name, Person(0).ecg(2))
    first = get("audit", search="soren", limit=3).json()
    second = get("audit", search="soren", limit=3, cursor=first["cursor"]).json()
    found = [entry["id"] for entry in first["entries"] + second["entries"]]
    assert len(first["entries"]) == 3
    assert found == [entry.id for entry in reversed(auth.audit(user_id="Søren"))]


@pytest.mark.parametrize("zone", ["Mars/Olympus", "../etc", "", "Europe"])
def test_a_spreadsheet_needs_a_known_time_zone(get, zone):
    assert get("audit", format="spreadsheet", zone=zone).json()["message"].startswith("zone")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((name, f'="{name}"') for name in ("007123", "7-1007", "1E5", "MAR1", "true", "۱۲۳")),
        *((name, name) for name in ("door 3", '1"&A1&"', "Mary")),
        *((name, f"'{name}") for name in ("-1", "=1", "+1+A1", "\u200c=1")),
    ],
)
def test_a_spreadsheet_keeps_ids_as_text_and_runs_none(name, cell):
    entry = AuditEntry(datetime.now(UTC), "verify", name)
    assert next(csv.reader([spreadsheet_csv([entry], UTC)]))[3] == cell


def test_a_rate_is_judged_against_the_site_once_it_has_enough_people(auth, call):
    def doubt(recording):
        return call("admin", "/v1/inspect", encode(recording)).json()[0]["doubt"]

    usual = Person(30).ecg(heart_rate=70)
    assert doubt(usual) is None
    assert "wider than most people's" in doubt(Recording(usual.samples, 140))
    for seed in range(1, 11):  # The recorder of this site runs slow.
        auth.enroll(f"p{seed}", Recording(Person(seed).ecg(heart_rate=70).samples, 150))
    assert doubt(Recording(usual.samples, 150)) is None
    assert "narrower than those of this site's people" in doubt(usual)
