"""One client cannot shut the doors for the rest."""

import asyncio
import json
import resource
import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack

import httpx
import pytest

from bioauth._service import confirm
from bioauth.server import _call, _connections, _queue
from bioauth.server._threads import Threads
from bioauth.simulate import Person
from tests.rigs.server import encode, self_signed, serving
from tests.waiting import eventually


@pytest.mark.parametrize("tls", [False, True])
def test_silent_connections_shut_no_door_and_fill_no_log(store, key_file, tokens, tmp_path, tls):
    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))

    options = ("--tls-cert", self_signed(tmp_path / "own.pem")) if tls else ()
    trust = ssl.create_default_context(cafile=options[1] if tls else None)
    body = encode(Person(0).ecg(take=1), user_id="alice")
    headers = {"Authorization": f"Bearer {tokens['terminal']}", "Content-Type": "application/json"}
    with serving(store, key_file, *options, preexec_fn=few_files) as server, ExitStack() as crowd:

        def slowly():
            for number in range(300):
                client = crowd.enter_context(socket.create_connection(server.address))
                client.sendall([b"", b"POST /", b"\0\r\n\r\n"][number % 3] * (not tls))
            # This one is accepted after them all.
            assert httpx.get(f"{server.url}/healthz", **common).status_code == 200
            yield body

        common = {"verify": trust, "trust_env": False, "timeout": 8}  # sooner than their deadline
        answer = httpx.post(f"{server.url}/v1/verify", content=slowly(), headers=headers, **common)
        assert answer.json()["accepted"]
    assert len(key_file.with_name("server.log").read_text().splitlines()) <= 4


def test_headers_have_a_deadline_that_trickling_does_not_move(monkeypatch):
    monkeypatch.setattr(_connections, "_IDLE_TIMEOUT", 0.1)

    async def trickle(listener):
        acceptor = _connections.Acceptor(lambda _: asyncio.Protocol(), None)
        accepting = asyncio.create_task(acceptor.accept(listener))
        with socket.create_connection(listener.getsockname()) as client, pytest.raises(OSError):
            for _ in range(500):
                client.send(b"x")
                await asyncio.sleep(0.01)
        accepting.cancel()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        asyncio.run(trickle(listener))


def test_too_many_rows_or_fields_are_refused_unparsed(call):
    rows = {"user_id": "alice", "recordings": [{"fs": 250, "samples": [[0]] * 140_000}]}
    for body, cause in [(rows, "rows"), (dict.fromkeys(range(10_000), 0), "quotation")]:
        answer = call("terminal", "/v1/verify", json.dumps(body))
        assert answer.status_code == 413
        assert cause in answer.json()["message"]


@pytest.mark.parametrize(("padding", "parsed_at_once"), [(0, 4), (600_000, 1)])
def test_one_tokens_requests_wait_unparsed_while_anothers_pass(
    call, monkeypatch, padding, parsed_at_once
):
    parsing, release = [], threading.Event()

    def hold_the_greedy(body, _):
        if b"greedy" in body:
            parsing.append(body)
            release.wait(120)

    monkeypatch.setattr(_call, "check_json", hold_the_greedy)
    monkeypatch.setattr(_queue, "_MAX_IN_FLIGHT", 11)
    monkeypatch.setattr(_queue, "_TIMEOUT", 600)
    greedy = encode(Person(1).ecg(2), user_id="greedy") + b" " * padding
    with ThreadPoolExecutor(12) as pool:
        sent = [pool.submit(call, "terminal", "/v1/verify", greedy) for _ in range(12)]
        assert next(as_completed(sent)).result().status_code == 429
        eventually(lambda: len(parsing) >= parsed_at_once)
        other = call("verify", "/v1/verify", encode(Person(0).ecg(take=1), user_id="alice"))
        assert other.json()["accepted"]
        assert len(parsing) == parsed_at_once
        release.set()
    assert sorted(one.result().status_code for one in sent) == [200] * 11 + [429]


def test_a_request_that_gets_no_turn_is_answered_503(call, auth, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(_queue, "_TIMEOUT", 0.05)
    monkeypatch.setattr(auth, "unlock", lambda *_, **__: release.wait(30))
    with ThreadPoolExecutor(5) as pool:
        sent = [pool.submit(call, "admin", "/v1/unlock", encode(user_id="x")) for _ in range(5)]
        first = next(as_completed(sent)).result()
        release.set()
    assert (first.status_code, first.json()["error"]) == (503, "busy")
    assert call("admin", "/v1/unlock", encode(user_id="x")).status_code == 200


def test_the_pause_of_a_confirmation_holds_no_thread(call, monkeypatch):
    monkeypatch.setattr(confirm, "_TICK_SECONDS", 30)
    count, held = 6, []  # more than the threads that one token may use

    async def hold(seconds):
        held.append(seconds)
        while len(held) < count:
            await sleep(0.01)

    sleep = asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda s: hold(s) if s > 10 else sleep(s))
    with ThreadPoolExecutor(count) as pool:
        body = encode(attempt_id="unknown")
        sent = [pool.submit(call, "confirm", "/v1/confirm", body) for _ in range(count)]
    assert [one.result().json() for one in sent] == [{"confirmed": False}] * count
    assert len(held) == count


@pytest.mark.parametrize("ending", ["return", "none"])
def test_work_runs_alone_until_it_ends_or_proves_long(ending):
    events, release = [], threading.Event()

    def first():
        time.sleep(0.05)  # time enough for the second to overtake, if it were let
        events.append("first")
        assert ending == "return" or release.wait(10)

    def second():
        events.append("second")
        release.set()

    async def both():
        threads, head_start = Threads(2, "test"), 0.5 if ending == "none" else 30
        await asyncio.gather(threads.run(first, head_start), threads.run(second, head_start))

    asyncio.run(both())
    assert events == ["first", "second"]
