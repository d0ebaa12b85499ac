"""Against the HTTP service."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from bioauth.door import check_door
from bioauth.server import Tls
from tests.rigs.door_rig import MAIN, WITH_PIN, Panel, Reader, card, until, write_config
from tests.rigs.server import refusing_url, self_signed, serving, serving_here


def remote(tmp_path, token, *urls):
    (tmp_path / "door.token").write_text(f"{token}\n")
    return {"store": None, "server": {"url": urls, "token_file": "door.token"}}


def test_the_check_names_a_token_with_too_few_or_too_many_rights(tmp_path, auth, keyboard):
    def complaints(token, **more):
        seen = []
        tables = remote(tmp_path, token, url) | keyboard.tables | more
        check_door(write_config(tmp_path, sensor={"source": "sim:0"}, **tables), seen.append)
        return " ".join(event["message"] for event in seen)

    weak, pilot = (
        auth.tokens.create("a", "verify"),
        auth.tokens.create("b", "confirm", pilot="observe"),
    )
    with serving_here(tmp_path / "doors.db", tmp_path / "doors.key") as url:
        assert "401" in complaints("wrong")
        assert complaints(weak) == ""
        assert "an admin's" in complaints(auth.tokens.create("c", "admin"))
        assert "needs role verify" in complaints(auth.tokens.create("d", "audit"))
        assert "needs role confirm" in complaints(weak, mode="pilot", pilot_learns=True)
        assert "--pilot observe" in complaints(weak, mode="pilot")
        assert "--pilot learn" in complaints(pilot, mode="pilot", pilot_learns=True)
        assert "without --pilot" in complaints(pilot)
        assert "--dry-run" in complaints(weak, badges={"1": "7-1"})


def test_plain_http_is_allowed_on_every_loopback_address(tmp_path, keyboard):
    with refusing_url("127.0.0.2") as down:
        tables = remote(tmp_path, "token", down) | keyboard.tables
        result = check_door(write_config(tmp_path, sensor={"source": "sim:0"}, **tables), print)
    assert f"No answer from {down}" in result.faults["server"]


def test_a_door_decides_as_early_over_the_network(backend, door, keyboard, auth):
    with door(**backend.tables(), **keyboard.tables, sensor={"source": "sim:0,speed=4"}) as log:
        keyboard.swipe("7-1")
        log.next("admitted")
    (seconds,) = [entry.seconds for entry in auth.audit() if entry.action == "verify"]
    assert 0 < seconds < 8


def test_a_door_on_the_service(tmp_path, auth, door, stack, refusing_port):
    reader = stack.enter_context(Reader(tmp_path / "reader"))
    panel = stack.enter_context(Panel(tmp_path / "panel", MAIN, WITH_PIN))
    panel.pins = {card(2): b"2\r"}
    server = stack.enter_context(serving(tmp_path / "doors.db", tmp_path / "doors.key"))
    fallback = {"method": "card+pin", "address": WITH_PIN}

    urls = f"http://127.0.0.1:{refusing_port}", server.url  # the first is down
    tables = remote(tmp_path, auth.tokens.create("front", "confirm"), *urls)
    with door(**tables, fallback=fallback) as log:
        log.sound()
        until(panel.is_up)
        reader.swipe(2)
        log.next("prompt", text="Type your PIN, then #")
        reader.type("2#")
        assert log.next("admitted", "refused")["by"] == "pin"
        until(lambda: any(entry.action == "confirm" for entry in auth.audit()))
        reader.swipe(1)
        assert log.next("admitted", "refused")["by"] == "heartbeat"
        server.process.kill()
        reader.swipe(1)
        log.next("fault", part="server")
        assert log.next("admitted", "refused")["why"] == "fault"
    assert panel.cards() == [card(1)]
    acts = [(entry.action, entry.user_id) for entry in auth.audit() if entry.actor == "front"]
    assert [act for act in acts if act[0] in ("verify", "confirm")] == [
        ("verify", "7-2"),
        ("confirm", "7-2"),
        ("verify", "7-1"),
    ]


def test_the_server_must_prove_itself_and_the_door_can(tmp_path, auth, door, keyboard):
    own, client = (self_signed(tmp_path / f"{name}.pem") for name in ("server", "door"))
    tls = Tls(own, client_ca=client)
    with serving_here(tmp_path / "doors.db", tmp_path / "doors.key", tls) as url:
        tables = remote(tmp_path, auth.tokens.create("front", "verify"), url)
        for trusted, end in ((client, "refused"), (own, "admitted")):
            tables["server"] |= {"ca_file": trusted, "cert_file": client}
            with door(**tables, **keyboard.tables) as log:
                keyboard.swipe("7-1")
                assert log.next("admitted", "refused")["event"] == end


GOOD = {"accepted": True, "outcome": "accepted", "reason": "", "attempt_id": None}


@pytest.mark.parametrize(
    ("status", "answer", "end"),
    [
        (200, GOOD, "admitted"),
        (200, GOOD | {"accepted": "true"}, "refused"),
        (200, GOOD | {"outcome": "welcome"}, "refused"),
        (200, GOOD | {"outcome": "no_match"}, "refused"),
        (200, {}, "refused"),
        (200, True, "refused"),
        (302, GOOD, "refused"),
        (503, GOOD, "refused"),
    ],
)
def test_only_a_plain_yes_opens(tmp_path, door, keyboard, status, answer, end):
    request_ids = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.answer(404 if "stream" in self.path else 200, {"role": "verify"})

        def answer(self, status, answer):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(answer).encode())

        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if self.path != "/v1/verify":
                return self.answer(200, {"logged": 0})
            request_ids.append(body["request_id"])
            return self.answer(status, answer)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        tables = remote(tmp_path, "token", f"http://127.0.0.1:{server.server_port}")
        with door(**tables, **keyboard.tables) as log:
            keyboard.swipe("7-1")
            assert log.next("admitted", "refused")["event"] == end
        server.shutdown()
    assert len(set(request_ids)) == 1
