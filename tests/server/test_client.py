"""`bioauth.client.Client` with recordings, against a real server and against faulty ones."""

import json
import math
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from bioauth import Decision, InputError, Outcome, Recording
from bioauth.client import Client, ServiceError
from bioauth.sensors import open_sensor
from bioauth.server import Tls
from bioauth.simulate import Person
from tests.rigs.server import post, refusing_url, self_signed, serving_here

GOOD = {"accepted": True, "outcome": "accepted", "reason": "", "attempt_id": None}
SHORT = Recording([1, 2], 250)


@contextmanager
def fake_server(respond):
    """`respond(path, body)` gives the status and the answer, or None to hang up."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if reply := respond(self.path, body):
                self.send_response(reply[0])
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                self.wfile.write(json.dumps(reply[1]).encode())

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_it_gives_the_sdks_results_and_errors(store, key_file, tokens):
    with serving_here(store, key_file) as url, refusing_url() as down:
        door, admin = (
            Client([down, url], tokens[role], timeout=60) for role in ("confirm", "admin")
        )
        assert (door.check(), admin.check()) == ("confirm", "admin")

        samples = Person(0).ecg(take=1).samples.copy()
        samples[100] = np.nan
        decision = door.verify("alice", Recording(samples, 250))
        assert isinstance(decision, Decision)
        assert decision.outcome is Outcome.ACCEPTED
        assert decision.score is None
        assert math.isnan(decision.threshold)
        assert [door.confirm(decision.attempt_id) for _ in range(2)] == [True, False]
        assert door.verify("alice", [Person(1).ecg()]).outcome is Outcome.NO_MATCH
        assert door.verify("alice", SHORT).cause == "too_short"

        found = admin.identify(Person(0).ecg(take=2))
        assert found.user_id == found.candidates[0].user_id == "alice"
        assert found.candidates[0].score > found.threshold

        with pytest.raises(InputError, match="user_id"):
            door.verify("", SHORT)
        with pytest.raises(ServiceError, match="role terminal") as refused:
            door.identify(SHORT)
        assert refused.value.status == 403


def test_a_lost_answer_is_asked_for_again_and_counts_once(auth, store, key_file, tokens):
    def forward_and_hang_up(_, body):
        assert post(url, tokens["verify"], "verify", body)[1]["accepted"]

    with serving_here(store, key_file) as url, fake_server(forward_and_hang_up) as lossy:
        client = Client([lossy, url], tokens["verify"], timeout=60)
        assert client.verify("alice", Person(0).ecg(take=1))
    actions = [entry.action for entry in auth.audit() if entry.actor == "verify"]
    assert actions == ["verify", "verify_retry"]


def test_the_server_that_answered_is_asked_first_next_time():
    asked = []
    with (
        fake_server(lambda *_: asked.append("busy") or (503, {})) as busy,
        fake_server(lambda *_: asked.append("good") or (200, GOOD)) as good,
    ):
        client = Client([busy, good], "token")
        assert client.verify("alice", SHORT) and client.verify("alice", SHORT)
    assert asked == ["busy", "good", "good"]


def test_a_silent_server_times_out():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        client = Client(f"http://127.0.0.1:{silent.getsockname()[1]}", "token", timeout=0.05)
        for recordings in (SHORT, open_sensor("sim:0,speed=inf")):
            with pytest.raises(ServiceError, match="timed out") as failure:
                client.verify("alice", recordings)
            assert failure.value.status is None


@pytest.mark.parametrize(
    ("status", "answer"),
    [
        (200, GOOD | {"accepted": "true"}),
        (200, GOOD | {"accepted": 1}),
        (200, GOOD | {"outcome": "welcome"}),
        (200, GOOD | {"outcome": "no_match"}),
        (200, GOOD | {"attempt_id": []}),
        (200, {}),
        (200, True),
        (307, GOOD),
    ],
)
def test_only_a_plain_yes_is_an_acceptance(status, answer):
    paths = set()
    with (
        fake_server(lambda path, _: paths.add(path) or (status, answer)) as url,
        pytest.raises(ServiceError),
    ):
        Client(url, "token").verify("alice", SHORT)
    assert paths == {"/v1/verify"}


def test_without_websocket_it_records_and_then_sends(caplog):
    def respond(path, body):
        if path == "/v1/stream":
            return 404, {}
        assert len(json.loads(body)["recordings"][0]["samples"]) > 2500
        return 200, GOOD

    with fake_server(respond) as url, open_sensor("sim:0,speed=inf") as sensor:
        assert Client(url, "token").verify("alice", sensor)
    assert "without streaming" in caplog.text


def test_tls_checks_the_server_and_proves_the_client(store, key_file, tokens, tmp_path):
    own, door = (self_signed(tmp_path / f"{name}.pem") for name in ("server", "door"))
    with serving_here(store, key_file, Tls(own, client_ca=door)) as url:

        def role(**tls):
            return Client(url, tokens["verify"], timeout=60, **tls).check()

        assert role(ca_file=own, cert_file=door) == "verify"
        for wrong in ({"ca_file": own}, {"ca_file": door, "cert_file": door}):
            with pytest.raises(ServiceError, match="No answer"):
                role(**wrong)


def test_unusable_settings_are_refused_before_any_connection(tmp_path):
    with refusing_url("127.0.0.2") as beyond_localhost, refusing_url() as url:
        Client(beyond_localhost, "token", allow_plain_http=True)
        for arguments, options, advice in [
            ((beyond_localhost, "token"), {}, "Use https"),
            ((url.removeprefix("http://"), "token"), {}, "must be like"),
            (([], "token"), {}, "list of addresses"),
            ((url, "two\r\nlines"), {}, "token must be"),
            ((url, "token"), {"ca_file": tmp_path / "absent.pem"}, "ca_file"),
        ]:
            with pytest.raises(InputError, match=advice):
                Client(*arguments, **options)


def test_importing_it_loads_neither_numba_nor_faiss():
    program = "import sys, bioauth.client; print({'numba', 'faiss', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
