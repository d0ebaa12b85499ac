"""The WebSocket of a live attempt: its messages, its rules and its limits."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
from starlette.testclient import WebSocketDenialResponse
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from bioauth import Badge, Policy
from bioauth.client import Client, ServiceError
from bioauth.errors import SensorError
from bioauth.sensors import Sensor
from bioauth.server import _call
from bioauth.server._routes import stream as _stream_route
from bioauth.simulate import Person
from tests.rigs.server import refusing_url, self_signed, serving, serving_here, stopped
from tests.waiting import eventually, is_listening

FS = 250
ALICE, STRANGER = Person(0), Person(1)


def played(person, take=1, seconds=22):
    samples = person.ecg(seconds, take=take).samples
    return Sensor(np.split(samples, len(samples) // 25), FS, live=False)


def chunk(samples, **fields):
    return {"type": "samples", "samples": list(samples), "fs": FS, **fields}


def last_attempt(auth):
    eventually(lambda: any(entry.action == "verify" for entry in auth.audit()))
    return [entry for entry in auth.audit() if entry.action == "verify"][-1]


@pytest.fixture
def stream(client, tokens):
    @contextmanager
    def stream(role="verify", **start):
        headers = {"Authorization": f"Bearer {tokens.get(role, role)}"}
        with client.websocket_connect("/v1/stream", headers=headers) as socket:
            if start:
                socket.send_json({"type": "start", **start})
                socket.first = socket.receive_json()
            yield socket

    return stream


def feed(socket, samples):
    """Send half a second at a time, and return the answer to each, up to the last message."""
    messages = []
    for begin in range(0, len(samples), FS // 2):
        socket.send_json(chunk(samples[begin : begin + FS // 2]))
        messages.append(socket.receive_json())
        if messages[-1]["type"] != "progress":
            break
    return messages


def test_interim_messages_show_nothing_of_the_user_or_the_score(stream):
    def messages(user_id):
        with stream(user_id=user_id) as socket:
            *interim, decision = feed(socket, STRANGER.ecg(22).samples)
            return [socket.first, *interim], decision | {"attempt_id": None}

    interim, decision = messages("alice")
    assert (interim, decision) == messages("nobody")
    assert decision["outcome"] == "no_match"
    assert "score" not in decision
    assert set(interim[-1]) == {"type", "received", "progress", "advice", "cause", "heart_rate"}


@pytest.mark.parametrize(("rows", "untouched"), [(25, 0), (25, 175), (40, 90)])
def test_collecting_samples_into_steps_delays_no_decision(stream, auth, rows, untouched):
    auth.set_policy(Policy(detect_replay=False))
    samples = np.r_[np.zeros(untouched), ALICE.ecg(take=1).samples]
    chunks, read = np.split(samples, range(rows, len(samples), rows)), []
    assert auth.verify("alice", Sensor((read.append(c) or c for c in chunks), FS, live=False))
    with stream(user_id="alice") as socket:
        for one in read:  # These are no more than the local sensor needed.
            socket.send_json(chunk(one))
        while (message := socket.receive_json())["type"] == "progress":
            pass
    assert message.get("accepted")


@pytest.mark.parametrize(
    ("seconds", "outcome", "failures"), [(3, "poor_signal", 0), (9, "no_match", 1)]
)
def test_a_dropped_stream_is_audited_and_counts_once_compared(
    stream, auth, seconds, outcome, failures
):
    with stream(user_id="alice", request_id="r1") as socket:
        feed(socket, STRANGER.ecg(seconds).samples)
        socket.close()
        entry = last_attempt(auth)
    assert (entry.outcome, entry.actor, entry.request_id) == (outcome, "verify", "r1")
    assert auth.user("alice").failures == failures


def test_a_streamed_recording_cannot_be_replayed(stream):
    outcomes = []
    for _ in range(2):
        with stream(user_id="alice") as socket:
            outcomes.append(feed(socket, ALICE.ecg(22, take=1).samples)[-1]["outcome"])
    assert outcomes == ["accepted", "replay"]


def test_a_locked_or_exempt_person_is_answered_before_any_sample(stream, auth):
    auth.set_policy(Policy(max_failures=1))
    auth.verify("alice", STRANGER.ecg())
    auth.update_user("visitor", exempt=True)
    with stream(user_id="alice") as locked, stream(user_id="visitor") as exempt:
        assert locked.first["outcome"] == "locked"
        assert (exempt.first["exempt"], exempt.first["accepted"]) == (True, False)


@pytest.mark.parametrize(("role", "status"), [("wrong", 401), ("monitor", 403), ("enroll", 403)])
def test_a_stream_needs_a_doors_token(stream, role, status):
    with pytest.raises(WebSocketDenialResponse) as refusal, stream(role):
        pass
    assert refusal.value.status_code == status


def test_a_revocation_ends_a_stream(stream, auth, monkeypatch):
    monkeypatch.setattr(_call, "_TRUSTED_SECONDS", 0)
    with stream(user_id="alice") as socket:
        auth.tokens.revoke("verify")
        assert feed(socket, ALICE.ecg(take=1).samples)[-1]["status"] == 401


@pytest.mark.parametrize(
    ("limit", "value", "status"),
    [
        ("_MAX_SAMPLES", 1000, 413),
        ("_MAX_MESSAGES", 5, 413),
        ("_MAX_BODIES", 0.005, 413),
        ("_ATTEMPT_SECONDS", -30, 408),
    ],
)
def test_size_and_time_are_limited(stream, auth, monkeypatch, limit, value, status):
    monkeypatch.setattr(_stream_route, limit, value)
    with stream(user_id="alice") as socket:
        assert feed(socket, ALICE.ecg(take=1).samples)[-1]["status"] == status
    assert last_attempt(auth).outcome == "poor_signal"


def test_a_silent_stream_is_closed(stream, monkeypatch):
    monkeypatch.setattr(_stream_route, "_SILENCE_SECONDS", 0.01)
    with stream() as socket:
        assert socket.receive_json()["error"] == "timeout"


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ("{", "Invalid JSON"),
        (json.dumps({"type": "hello"}), "hello"),
        (json.dumps({"type": "start", "user_id": "bob"}), "one message"),
        (json.dumps(chunk([1, 2], fs=500)), "must not change"),
        (json.dumps(chunk([1, 2], lead_count=2)), "must not change"),
        (json.dumps(chunk([1, 2], device="other")), "must not change"),
        (json.dumps(chunk(["x"])), "samples"),
    ],
)
def test_a_bad_message_gets_an_error_that_names_the_cause(stream, message, cause):
    with stream(user_id="alice") as socket:
        socket.send_json(chunk([1, 2]))
        socket.send_text(message)
        answer = socket.receive_json()
    assert answer["type"] == "error"
    assert cause in answer["message"]


def test_the_client_is_accepted_as_early_as_at_a_local_sensor(auth, store, key_file, tokens):
    def contact(verify):
        rows, statuses = [], []

        def progress(status, new):
            rows.append(len(new))
            statuses.append(status)

        assert verify("alice", played(ALICE), progress=progress)
        assert statuses[-1].heart_rate and statuses[-1].progress > 0
        return [entry.seconds for entry in auth.audit() if entry.action == "verify"][-1], sum(rows)

    auth.set_policy(Policy(detect_replay=False))
    auth.add_badge("alice", "7-1")
    with serving(store, key_file) as server, refusing_url() as down:
        client = Client([down, server.url], tokens["verify"], timeout=60)
        (remote, rows), (local, _) = contact(client.verify), contact(auth.verify)
        assert remote == pytest.approx(local, abs=0.11)
        assert rows / FS < local + 2 < 10

        assert client.verify(Badge("07-1"), played(ALICE), transaction="w-1").receipt
        assert client.verify("alice", played(STRANGER)).outcome == "no_match"

        for nothing in (0.0, np.nan):
            untouched = Sensor([np.full(25, nothing)] * 100, FS, live=False)
            assert client.verify("alice", untouched, timeout=3).cause == "flat"
        with pytest.raises(SensorError, match="end of its samples"):
            client.verify("alice", Sensor([np.zeros(25)], FS, live=False))

        cancel = threading.Event()
        refusal = client.verify(
            "alice", played(ALICE), progress=lambda *_: cancel.set(), cancel=cancel
        )
        assert refusal.outcome == "poor_signal"

        with pytest.raises(ServiceError, match="broke before the decision"):
            client.verify("alice", played(ALICE), progress=lambda *_: server.process.kill())


@pytest.mark.skipif(sys.platform != "linux", reason="workers are found in /proc")
def test_workers_share_the_limit_on_streams_and_finish_them_on_sigterm(store, key_file, tokens):
    def opened(role):
        headers = {"Authorization": f"Bearer {tokens[role]}"}
        url = server.url.replace("http", "ws") + "/v1/stream"
        socket = held.enter_context(connect(url, additional_headers=headers, proxy=None))
        socket.send(json.dumps({"type": "start", "user_id": "alice"}))
        assert json.loads(socket.recv(60)) == {"type": "ready"}
        return socket

    options = "--workers", "2", "--max-streams", "1"
    with serving(store, key_file, *options) as server, ExitStack() as held:
        _, one, other = server.pids()
        with stopped(other):
            socket = opened("verify")
        with stopped(one):
            with pytest.raises(InvalidStatus, match="429"):
                opened("verify")
            opened("terminal").close()
        server.process.terminate()
        eventually(lambda: not is_listening(server.address[1]))
        socket.send(json.dumps(chunk(ALICE.ecg(take=1).samples)))
        assert json.loads(list(socket)[-1])["accepted"]
        assert server.process.wait(60) == 0
    assert key_file.with_name("server.log").read_text() == ""


NGINX = shutil.which("nginx", path=f"{os.defpath}:/usr/sbin")
TEMP_KINDS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@pytest.mark.skipif(not NGINX, reason="a proxy: install nginx")
def test_it_streams_through_the_references_proxy(store, key_file, auth, tokens, tmp_path):
    reference = (Path(__file__).parents[2] / "docs/reference/service.md").read_text()
    location = re.search(r"```nginx\n(.*?)```", reference, re.S)[1]
    certificate = self_signed(tmp_path / "proxy.pem")
    with refusing_url() as free:
        port = int(free.rpartition(":")[2])
    with serving_here(store, key_file) as upstream:
        (tmp_path / "nginx.conf").write_text(f"""
            daemon off; master_process off; pid nginx.pid; events {{}}
            http {{
                access_log off;
                {" ".join(f"{kind}_temp_path temp;" for kind in TEMP_KINDS)}
                server {{
                    listen 127.0.0.1:{port} ssl;
                    ssl_certificate {certificate}; ssl_certificate_key {certificate};
                    {location.replace("http://127.0.0.1:8000", upstream)}
                }}
            }}""")
        command = [NGINX, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]
        with subprocess.Popen(command) as proxy:
            try:
                eventually(lambda: is_listening(port))
                url = f"https://127.0.0.1:{port}"
                client = Client(url, tokens["verify"], ca_file=certificate, timeout=60)
                assert client.check() == "verify"
                assert client.verify("alice", played(ALICE))
            finally:
                proxy.terminate()
    assert last_attempt(auth).seconds < 9  # A recording that is sent whole has over 10 s.


@pytest.mark.parametrize("name", ["alice", "nobody"])
def test_the_time_until_ready_does_not_show_who_is_enrolled(stream, monkeypatch, name):
    monkeypatch.setattr(_stream_route, "_STEP_TICK", 0.5)
    began = time.perf_counter()
    with stream(user_id=name) as socket:
        assert socket.first == {"type": "ready"}
        assert time.perf_counter() - began >= 0.5
