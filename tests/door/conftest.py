import socket
import threading
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from bioauth import Authenticator, Key
from bioauth.door import open_door
from bioauth.simulate import Person
from tests.rigs import door_rig
from tests.rigs.server import serving_here


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def auth(tmp_path):
    """A store with Person(0) as badge 7-1, and Person(1) as 7-2."""
    key = Key.generate()
    key.save(tmp_path / "doors.key")
    with Authenticator.create(tmp_path / "doors.db", key) as auth:
        for seed in range(2):
            auth.enroll(f"7-{seed + 1}", Person(seed).ecg())
        yield auth


@pytest.fixture
def door(tmp_path, auth):
    """`with door(TABLE=...) as log` runs a door in a thread, with Person(0) at its sensor."""

    @contextmanager
    def door(**tables):
        tables = {"tries": 1, "sensor": {"source": "sim:0,speed=inf"}} | tables
        log = door_rig.Log()
        with open_door(door_rig.write_config(tmp_path, **tables), log.add) as controller:
            thread = threading.Thread(target=controller.run)
            thread.start()
            try:
                log.next("started")
                log.controller = controller
                yield log
            finally:
                controller.inbox.close()
                thread.join()

    return door


@pytest.fixture(params=["local", "http"])
def backend(request, tmp_path, auth, stack):
    """Runs a test on a local store, and again over HTTP. `tables(...)` takes a token's rights."""
    if request.param == "local":
        files = tmp_path / "doors.db", tmp_path / "away.db"
        return SimpleNamespace(
            part="store",
            tables=lambda *_, **__: {},
            leave=lambda: files[0].rename(files[1]),
            come_back=lambda: files[1].rename(files[0]),
        )
    url = stack.enter_context(serving_here(tmp_path / "doors.db", tmp_path / "doors.key"))
    network = stack.enter_context(door_rig.Network(urlsplit(url).port))

    def tables(role="confirm", **rights):
        (tmp_path / "door.token").write_text(auth.tokens.create("door", role, **rights))
        return {"store": None, "server": {"url": network.url, "token_file": "door.token"}}

    return SimpleNamespace(part="server", tables=tables, leave=network.cut, come_back=network.mend)


@pytest.fixture
def site(tmp_path, stack, door):
    """`site(ADDRESS..., TABLE=...)` runs a door between libosdp's reader and panel."""

    def site(*addresses, **tables):
        reader = stack.enter_context(door_rig.Reader(tmp_path / "reader"))
        panel = stack.enter_context(door_rig.Panel(tmp_path / "panel", *addresses))
        panel.pins = {door_rig.card(1): b"1111\r", door_rig.card(2): b"2222\r"}
        log = stack.enter_context(door(**tables))
        log.sound("reader", "panel", "fallback")
        door_rig.until(panel.is_up)
        return reader, panel, log

    return site


@pytest.fixture
def visits(auth):
    """`visits(COUNT)` waits until the audit log has that many, and gives the gist of each."""

    def visits(count):
        def logged():
            entries = [entry for entry in auth.audit() if entry.action == "visit"]
            return entries if len(entries) >= count else time.sleep(0.05)

        entries = door_rig.until(logged)
        return [(one.user_id, one.outcome, one.means, one.detail) for one in entries]

    return visits


@pytest.fixture
def keyboard(tmp_path, stack):
    """A reader that types lines, with the tables that name it."""
    wire = door_rig.Wire(tmp_path / "keyboard")
    stack.callback(wire.close)
    wire.tables = {"keyboard": {"device": str(wire.path)}, "reader": None, "panel": None}
    wire.swipe = lambda number: wire.write(f"{number}\r\n".encode())
    return wire


@pytest.fixture
def mosquitto(tmp_path):
    """Its port, and a context in which it runs."""
    if not door_rig.MOSQUITTO:
        pytest.skip("events: install mosquitto")
    port = door_rig.free_port()
    return port, partial(door_rig.broker, tmp_path, port)


@pytest.fixture
def subscribe(stack):
    from paho.mqtt.client import Client
    from paho.mqtt.enums import CallbackAPIVersion

    def subscribe(port):
        """A list that grows by each (topic, payload)."""
        messages, ready = [], threading.Event()
        client = Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _c, _d, one: messages.append((one.topic, one.payload.decode()))
        client.on_subscribe = lambda *_: ready.set()
        client.connect("127.0.0.1", port)
        client.subscribe("bioauth/#", 1)
        client.loop_start()
        stack.callback(client.loop_stop)
        stack.callback(client.disconnect)
        assert ready.wait(10)
        return messages

    return subscribe


@pytest.fixture
def refusing_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]
