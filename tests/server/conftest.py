from typing import get_args

import pytest

from bioauth import Authenticator, Key
from bioauth.simulate import Person
from bioauth.store import Role

pytest.importorskip("fastapi", reason="the HTTP service: install the server extra")


@pytest.fixture(scope="session", autouse=True)
def one_description():
    """Build /openapi.json once. It is the same for every app, and is most of the cost of one."""
    from bioauth.server import _app

    describe, described = _app.make_description_plain, []

    def describe_once(app):
        if not described:
            describe(app)
            described.append(app.openapi)
        app.openapi = described[0]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_app, "make_description_plain", describe_once)
        yield


@pytest.fixture
def key_file(tmp_path):
    Key.generate().save(tmp_path / "doors.key")
    return tmp_path / "doors.key"


@pytest.fixture
def store(tmp_path):
    return tmp_path / "doors.db"


@pytest.fixture
def auth(store, key_file):
    with Authenticator.create(store, Key.load(key_file), warm=False) as auth:
        auth.enroll("alice", Person(0).ecg())
        yield auth


@pytest.fixture
def tokens(auth):
    return {role: auth.tokens.create(role, role) for role in get_args(Role)}


@pytest.fixture
def client(auth):
    from fastapi.testclient import TestClient

    from bioauth.server._app import create_app

    with TestClient(create_app(auth, max_body=2_000_000, rate_limit=10_000)) as client:
        yield client


@pytest.fixture
def call(client, tokens):
    """call(role, route, body) posts JSON; other keywords go to the client as they are."""

    def call(role, route, body=None, headers=(), **options):
        headers = {"Authorization": f"Bearer {tokens[role]}", **dict(headers)}
        if body is not None:
            headers.setdefault("Content-Type", "application/json")
        [method] = client.app.openapi()["paths"].get(route, ["GET"])
        return client.request(method, route, content=body, headers=headers, **options)

    return call
