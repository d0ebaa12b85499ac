"""Keeps a frozen process from holding PostgreSQL's locks for more than 10 s.

The server ends a writing transaction whose client has sent nothing for `MAX_SILENCE` seconds. Two
helpers complete that rule. `KeepAlive` speaks for a process that is busy but not frozen. `Evictor`
covers the cases that the server's timer misses: a client that froze in the middle of sending or
receiving a statement, and a client that has several connections queued for one lock.
"""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress

import psycopg

from bioauth.store.backends.pool import Connection

MAX_SILENCE = 6.0  # seconds
# The two numbers of the store-wide advisory lock. The second differs for each schema. PostgreSQL
# keeps these locks apart from the one-number locks that attempts take.
LOCK_CLASS = 1651076961
LOCK_OBJECT = "coalesce(to_regclass('bioauth_header')::oid::int, 0)"

_EVICTION_INTERVAL = 0.5  # seconds
# Every writer holds the store-wide lock, shared or exclusive, so this finds no other program.
_WRITERS = f"""
    FROM pg_locks WHERE locktype = 'advisory' AND granted AND objsubid = 2
        AND classid = {LOCK_CLASS} AND objid = {LOCK_OBJECT}::oid
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""
# The test of state_change spares a live client that has only just been granted a lock after a wait.
_EVICT = f"""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE wait_event IN ('ClientRead', 'ClientWrite')
        AND query_start < clock_timestamp() - make_interval(secs => %s)
        AND state_change < clock_timestamp() - interval '0.5 s'
        AND pid IN (SELECT pid {_WRITERS})
"""


def holders(connection: Connection) -> set[tuple[str]]:
    """Return the transactions that hold the store-wide lock, whether shared or exclusive."""
    return set(connection.execute(f"SELECT virtualtransaction {_WRITERS}"))


class KeepAlive:
    """Sends empty statements, so that the server does not end a transaction during long work.

    It stops when `wanted` returns False, so that a thread that hangs also loses its locks.
    """

    def __init__(self, connection: Connection, wanted: Callable[[], bool]) -> None:
        self._stopped = threading.Event()
        self.thread = threading.Thread(
            target=self._run, args=(connection, wanted), name="bioauth keep-alive", daemon=True
        )
        self.thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self.thread.join()

    def _run(self, connection: Connection, wanted: Callable[[], bool]) -> None:
        with suppress(psycopg.Error):  # the transaction's next statement reports it
            while not self._stopped.wait(MAX_SILENCE / 6) and wanted():
                connection.execute(";")


class Evictor:
    """Ends the sessions of frozen writers, on behalf of a process that is waiting for a lock.

    PostgreSQL lets a role see and end only its own sessions, unless it has been granted
    pg_read_all_stats and pg_signal_backend.
    """

    def __init__(self, connect: Callable[[], Connection]) -> None:
        self._connect = connect
        self._thread: threading.Thread | None = None
        self._next_time = 0.0

    def request(self) -> None:
        """Look for frozen writers in the background, unless that was done a moment ago."""
        now = time.monotonic()
        if now >= self._next_time and not (self._thread and self._thread.is_alive()):
            self._next_time = now + _EVICTION_INTERVAL
            self._thread = threading.Thread(target=self._run, name="bioauth evictor", daemon=True)
            self._thread.start()

    def _run(self) -> None:
        with suppress(psycopg.Error), closing(self._connect()) as connection:
            connection.execute(_EVICT, (MAX_SILENCE,))
