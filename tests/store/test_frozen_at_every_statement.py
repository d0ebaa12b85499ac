"""A peer on PostgreSQL stops after each statement of a routine call in turn, while others go on."""

import itertools
import threading
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

import pytest

from bioauth import Authenticator, Caller, Outcome
from bioauth._service.confirm import confirm
from bioauth._service.learn_site import learn_site
from bioauth.errors import StoreError
from bioauth.store import SHARDS, Attempts
from tests.rigs.stores import POLICY, in_processes
from tests.store.fixtures import NAMES

psycopg = pytest.importorskip("psycopg")

# Each call, with a number of statements that it is sure to reach if it does its whole work.
CALLS = {"verify": 15, "identify": 25, "miss": 25, "confirm": 12, "refit": 30, "health_check": 8}
IDLE_LIMIT = "idle_in_transaction_session_timeout"
SLOW_MOTION = 100  # the limit on silence is stretched by this, so that it rescues no waiter


@pytest.fixture
def location(postgres):
    return postgres()


class Site:
    """Two servers on one store, in which everyone shares an audit chain and a door.

    The peer serves alice and carol, and the other server bob and mallory. Carol and mallory are
    suspended, so `identify` holds them but counts a miss.
    """

    def __init__(self, peer, other, fresh):
        self.peer, self.other = peer, other
        self._recordings = {name: fresh(name, seconds=8) for name in NAMES}
        self._requests = itertools.count()

    def _door(self):
        return Caller("door", request_id=str(next(self._requests)))

    def verify(self, server, name):
        return server.verify(name, self._recordings[name], caller=self._door(), transaction="t")

    def identify(self, server, name):
        return server.identify(self._recordings[name], caller=self._door())

    def update_template(self, server, name):
        with server._store.attempt() as transaction:
            transaction.users.lock(name)
            transaction.users.save_updated(transaction.users.require(name))

    def prepare(self, call):
        """Return one call of the peer."""
        peer = self.peer
        if call == "confirm":
            attempt_id = self.verify(peer, "alice").attempt_id
            return lambda: confirm(peer._engine, attempt_id, Caller(), in_background=True).confirmed
        if call == "refit":
            self.update_template(peer, "alice")
            return lambda: learn_site(peer._engine, now=True) is None
        return {
            "verify": partial(self.verify, peer, "alice"),
            "identify": partial(self.identify, peer, "alice"),
            "miss": lambda: self.identify(peer, "carol").outcome is Outcome.NO_MATCH,
            "health_check": lambda: peer._store.require_writable() is None,
        }[call]

    def serve_other_users(self):
        assert self.other.confirm(self.verify(self.other, "bob").attempt_id) is not None
        assert self.identify(self.other, "bob").user_id == "bob"
        assert self.identify(self.other, "mallory").outcome is Outcome.NO_MATCH
        self.other._store.require_writable()


@pytest.fixture
def site(auth, location, key, fresh, monkeypatch):
    from bioauth.store.backends import postgres, postgres_stalls

    auth.set_policy(replace(POLICY, detect_replay=False, max_failures=40))
    auth.enroll("mallory", fresh("mallory"))
    for name in ("carol", "mallory"):
        auth.update_user(name, suspended=True)
    auth._store.database.timeout = 600.0  # the peer's own, which would run out while it is stopped
    monkeypatch.setattr(postgres.PostgreSQL, "shards", 1)
    monkeypatch.setattr(postgres_stalls, "MAX_SILENCE", SLOW_MOTION * postgres_stalls.MAX_SILENCE)
    with Authenticator.open(location, key, warm=False) as other:
        yield Site(auth, other, fresh)


def run_with_stops(call, stop):
    """Run `call`, and `stop(connection, sql)` after each statement that this thread sends in it."""
    execute, thread, is_stopped = psycopg.Cursor.execute, threading.current_thread(), False

    def execute_and_stop(cursor, sql, *values, **options):
        nonlocal is_stopped
        try:
            return execute(cursor, sql, *values, **options)
        finally:
            if threading.current_thread() is thread and not is_stopped:
                is_stopped = True
                stop(cursor.connection, sql)
                is_stopped = False

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(psycopg.Cursor, "execute", execute_and_stop)
        return call()


@pytest.mark.parametrize("call", CALLS)
def test_other_users_never_wait_for_it_and_it_can_finish_afterwards(site, call):
    """The peer stays stopped until the others are served, so one that waited for it would fail."""
    stops, is_retrying, learning = [], False, site.other._store.learning

    @contextmanager
    def learning_in_vain():
        with learning() as transaction:
            yield transaction
            raise StoreError("The work is left for the peer.")

    site.other._store.learning = learning_in_vain

    def stop(connection, sql):
        nonlocal is_retrying
        if sql.endswith("COMMIT") and connection.info.transaction_status.name == "IDLE":
            is_retrying = False
        if not is_retrying:  # each stop makes the peer's commit lose, so a retry is left alone
            stops.append(sql)
            is_retrying = sql.startswith("ROLLBACK")
            site.serve_other_users()

    assert run_with_stops(site.prepare(call), stop)
    assert len(stops) >= CALLS[call]
    assert site.other.check()


@pytest.mark.parametrize("call", CALLS)
def test_the_user_that_it_held_waits_at_most_ten_seconds(site, call):
    def stop(connection, _sql):
        if next(statements) == frozen_at and not connection.closed:
            limit = f"SELECT setting::int FROM pg_settings WHERE name = '{IDLE_LIMIT}'"
            if milliseconds := connection.execute(limit).fetchone()[0]:
                assert milliseconds / SLOW_MOTION <= 10_000
                connection.execute(f"SET LOCAL {IDLE_LIMIT} = 10")  # skip to the end of that time
            assert site.verify(site.other, "alice")
            assert not site.verify(site.other, "carol")

    for frozen_at in itertools.count():
        statements = itertools.count()
        with suppress(StoreError):  # the peer wakes to find that its transaction was ended
            run_with_stops(site.prepare(call), stop)
        site.peer._engine.background.wait()
        if next(statements) <= frozen_at:
            break
    assert frozen_at >= CALLS[call]
    assert site.other.check()


@pytest.mark.parametrize("call", ["verify", "identify", "confirm"])
def test_an_attempt_follows_a_site_model_that_is_saved_at_any_of_its_statements(site, call):
    statements = []

    def stop(_connection, sql):
        if not any(earlier.endswith("COMMIT") and "SAVEPOINT" in earlier for earlier in statements):
            with site.other._store.learning() as transaction:
                site.other._engine.note(transaction, ["bob"])
        statements.append(sql)

    assert run_with_stops(site.prepare(call), stop)
    assert site.other.check()


def test_a_frozen_sweep_does_not_hold_another_users_expired_attempt(site, clock):
    with site.peer._store.attempt() as transaction:
        expired = Attempts(transaction.records).add("bob", 1, b"", learnable=False)
    clock.now += 600

    def stop(_connection, sql):
        if "expires BETWEEN" in sql:
            assert site.other.confirm(expired) is False

    assert run_with_stops(site.prepare("verify"), stop)


def test_an_acceptance_cannot_use_the_free_try_that_a_miss_took_meanwhile(site, monkeypatch):
    # On one chain, its head alone would make the peer retry.
    monkeypatch.setattr(type(site.peer._store.database), "shards", SHARDS)
    site.other.set_policy(replace(site.other.policy, max_failures=1, misses_per_hour=1))
    for _ in range(9):
        site.identify(site.other, "mallory")
    last_try, commit = [], type(site.peer._store.database).commit

    def miss_before_the_commit(self, session):
        if session.held and not last_try:
            last_try.append(None)
            last_try[0] = site.identify(site.other, "mallory").outcome
        return commit(self, session)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(site.peer._store.database), "commit", miss_before_the_commit)
        assert site.identify(site.peer, "alice").outcome is Outcome.LOCKED
    assert last_try == [Outcome.NO_MATCH]


def test_parallel_misses_of_one_caller_are_counted_exactly(site, fresh):
    site.other.set_policy(replace(site.other.policy, max_failures=1, misses_per_hour=1))
    probes = [fresh("carol"), fresh("mallory")] * 2
    found = in_processes(lambda _: [site.peer.identify(probe).outcome for probe in probes], 4)
    assert Counter(itertools.chain(*found)) == {Outcome.NO_MATCH: 10, Outcome.LOCKED: 6}
    assert site.other.check()
