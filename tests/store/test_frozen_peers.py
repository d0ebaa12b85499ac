"""A process that is stopped with SIGSTOP while it writes to PostgreSQL."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest

from bioauth import Authenticator
from bioauth.errors import StoreError
from bioauth.store import Mode
from tests.rigs.stores import FORK
from tests.waiting import eventually

SILENCE = "bioauth.store.backends.postgres_stalls.MAX_SILENCE"


@pytest.fixture
def location(postgres):
    return postgres()


@pytest.fixture
def store(location, key):
    with Authenticator.create(location, key, warm=False) as auth:
        yield auth._store


def freeze():
    os.kill(os.getpid(), signal.SIGSTOP)


@contextmanager
def frozen_in(work):
    """Run `work` in a child, until that calls `freeze`."""
    child = FORK.Process(target=work)
    child.start()
    try:
        assert os.WIFSTOPPED(os.waitpid(child.pid, os.WUNTRACED)[1])
        yield
    finally:
        child.kill()
        child.join()


def waiting_for_locks(store):
    with store.records(Mode.READ) as records:
        mine = "SELECT pid FROM pg_locks WHERE objid = 'bioauth_header'::regclass::oid"
        waiting = f"SELECT count(*) FROM pg_locks WHERE NOT granted AND pid IN ({mine})"
        return records.session.rows(waiting)[0][0]


def between_statements(connection):
    pass


def in_a_batch_of_statements(connection):
    connection.pgconn.enter_pipeline_mode()
    connection.pgconn.send_query_params(b"SELECT 1", [])
    connection.pgconn.send_flush_request()
    connection.pgconn.flush()


def receiving_a_large_result(connection):
    connection.pgconn.send_query(b"SELECT repeat('x', 30000000)")
    connection.pgconn.flush()


@pytest.mark.parametrize(
    "doing", [between_statements, in_a_batch_of_statements, receiving_a_large_result]
)
def test_a_frozen_writer_loses_the_store_whatever_it_was_doing(store, doing, monkeypatch):
    def work():
        with store.records(Mode.EXCLUSIVE, 600) as records:
            doing(records.session._connection)
            freeze()

    monkeypatch.setattr(SILENCE, 1.0)
    with frozen_in(work), store.attempt() as transaction:
        transaction.audit_log.record("went on")
    assert store.check(None).audit_entries == 2


def test_a_waiter_ends_each_queued_connection_of_a_frozen_process(store, monkeypatch):
    def hold():
        with store.attempt() as transaction:
            transaction.records.lock("alice")
            time.sleep(60)

    def work():
        for _ in range(3):
            threading.Thread(target=hold).start()
        eventually(lambda: waiting_for_locks(store) == 2)
        freeze()

    monkeypatch.setattr(SILENCE, 600.0)  # so the server's own timer cannot be what frees the lock
    with frozen_in(work):
        monkeypatch.setattr(SILENCE, 1.0)
        with store.records(Mode.ATTEMPT, 30) as records:
            records.lock("alice")
        assert waiting_for_locks(store) == 0


def test_no_attempt_queues_behind_a_writer_that_waits_for_a_frozen_attempt(store, monkeypatch):
    def work():
        with store.attempt():
            freeze()

    def write():
        with store.records(Mode.EXCLUSIVE, 60):
            pass

    from bioauth.store.backends import postgres_stalls

    looks, holders = [], postgres_stalls.holders
    monkeypatch.setattr(postgres_stalls, "holders", lambda own: looks.append(1) or holders(own))
    monkeypatch.setattr(SILENCE, 60.0)
    with ThreadPoolExecutor(1) as thread:
        with frozen_in(work):
            writing = thread.submit(write)
            eventually(lambda: len(looks) > 2)
            for _ in range(20):
                with store.records(Mode.ATTEMPT):
                    assert waiting_for_locks(store) == 0
            assert not writing.done()
        writing.result()


def test_a_writer_that_computes_for_long_is_not_taken_for_frozen(store, monkeypatch):
    monkeypatch.setattr(SILENCE, 1.5)
    with store.write() as transaction:
        time.sleep(2)
        transaction.audit_log.record("slow")
    assert store.check(None).audit_entries == 2


def test_a_transaction_that_the_server_gave_up_is_not_reported_as_committed(store):
    with (
        pytest.raises(StoreError, match="gave up"),
        store.records(Mode.ATTEMPT) as records,
        suppress(StoreError),
    ):
        records.session.run("SELECT 1 / 0")
