"""A store in PostgreSQL, shared by any number of processes."""

import re
import threading
import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any, cast

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from bioauth.errors import InputError, StoreError
from bioauth.store.audit.log import SHARDS
from bioauth.store.backends import postgres_stalls
from bioauth.store.backends.database import UPKEEP_TIMEOUT, Database, Mode, Session, Write, no_store
from bioauth.store.backends.pool import Connection, busy
from bioauth.store.backends.postgres_stalls import Evictor, KeepAlive
from bioauth.store.keys.cipher import damaged

# These notice a dead server within seconds. The URL may override them.
_DEFAULTS = {
    "application_name": "bioauth",
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
}
_CANCEL_TIMEOUT = 2.0  # seconds
# Settings last for one transaction only, because behind a pooler the next may be another client's.
# READ COMMITTED lets each statement see what was committed before its lock was granted.
_BEGIN_WRITE = """
    BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL lock_timeout = {store_lock_ms};
    SET LOCAL idle_in_transaction_session_timeout = {silence_ms};
    SELECT {lock}({lock_class}, {lock_object}), CASE current_setting('synchronous_commit')
        WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END;
    SET LOCAL lock_timeout = {lock_ms}
"""
_LOCK = {Mode.ATTEMPT: "pg_advisory_xact_lock_shared", Mode.EXCLUSIVE: "pg_advisory_xact_lock"}
# PostgreSQL reads the whole of a message before it runs any of it. So a client that freezes cannot
# leave the rows of these writes locked. A failure releases them too, as it ends the savepoint.
_WRITE_AND_COMMIT = "SAVEPOINT held; DO $$DECLARE n bigint; BEGIN {} END$$; COMMIT"
_REQUIRE_ROWS = """GET DIAGNOSTICS n = ROW_COUNT; IF n <> {} THEN RAISE serialization_failure
    USING MESSAGE = 'bioauth: another attempt committed first, so this one will retry'; END IF;"""
# New attempts queue behind a writer that is waiting for the store-wide lock. So that writer joins
# the queue for only this many seconds at a time.
_FIRST_QUEUE_WAIT, _MAX_QUEUE_WAIT = 0.2, 0.8
_POLL = 0.005  # seconds
_SLOW = 1.0  # seconds of waiting, after which a frozen peer is suspected
_MAX_COMPUTATION = 120.0  # seconds between the statements of an exclusive transaction
_SCHEMA = (
    "CREATE TABLE bioauth_header (format integer, store bytea, data_key bytea)",
    """CREATE TABLE bioauth_records (
        id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        kind smallint, tag bytea, expires bigint, filler bytea, sealed bytea, UNIQUE (kind, tag)
    )""",
    "ALTER TABLE bioauth_records ALTER sealed SET STORAGE EXTERNAL",  # do not try to compress
    "CREATE INDEX bioauth_expiry ON bioauth_records (expires) WHERE expires IS NOT NULL",
    """CREATE TABLE bioauth_audit (
        shard smallint, position bigint, sealed bytea, PRIMARY KEY (shard, position)
    )""",
)


class _OverdueError(psycopg.OperationalError):
    """The server did not answer before the connection's own deadline."""


class _Connection(psycopg.Connection[Any]):
    """A connection with a deadline of its own for each statement.

    None of the server's timeouts ends a commit that is waiting for a synchronous standby.
    """

    timeout = 5.0  # seconds; each transaction sets its own
    overdue = False
    last_used = 0.0  # by the transaction itself, on the monotonic clock
    evictor: Evictor | None = None
    keep_alive: KeepAlive | None = None

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        try:
            return super().wait(self._with_deadline(gen), *arguments, **options)
        except _OverdueError:
            self.overdue = True
            with suppress(psycopg.Error):  # or the server would go on waiting, with our locks
                self.cancel_safe(timeout=_CANCEL_TIMEOUT)
            self.close()
            raise
        finally:
            if not self.keep_alive or self.keep_alive.thread is not threading.current_thread():
                self.last_used = time.monotonic()

    def _with_deadline(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """Run the driver's `steps`, which it resumes ten times a second even if nothing came."""
        start = time.monotonic()
        try:
            wanted = next(steps)
            while (ready := (yield wanted)) or time.monotonic() < start + self.timeout:
                if not ready and self.evictor and time.monotonic() > start + _SLOW:
                    self.evictor.request()
                wanted = steps.send(ready)
        except StopIteration as finished:
            return finished.value
        raise _OverdueError(
            "it gave no answer in time, and may or may not have kept a write. Check the server, "
            "and its synchronous standby if it has one."
        )

    def stop_keep_alive(self) -> None:
        if self.keep_alive is not None:
            self.keep_alive.stop()
            self.keep_alive = None


class PostgreSQL(Database):
    errors = (psycopg.Error,)
    timeout = 10.0
    shards = SHARDS
    skip_locked = " FOR UPDATE SKIP LOCKED"

    def __init__(self, url: str, name: str) -> None:
        try:
            given = conninfo_to_dict(url)
        except (psycopg.Error, ValueError):  # its message would quote the URL
            given = None
        if given is None or _is_misread(given):
            raise InputError(
                f"{name} is not a valid PostgreSQL URL. Percent-encode @ / ? and % in a password."
            )
        settings = _DEFAULTS | {key: str(value) for key, value in given.items()}
        self._conninfo = make_conninfo(**settings)
        self._evictor = Evictor(partial(_open, self._conninfo))
        super().__init__(name)

    @classmethod
    @contextmanager
    def creating(cls, url: str, name: str) -> Iterator[Session]:
        """Yield a transaction in a new, empty store, which exists only if the block succeeds."""
        with (
            closing(cls(url, name)) as database,
            database.session(Mode.EXCLUSIVE, UPKEEP_TIMEOUT) as session,
        ):
            for statement in _SCHEMA:
                session.run(statement)
            yield session

    def _connect(self) -> Connection:
        connection = _open(self._conninfo)
        cast(_Connection, connection).evictor = self._evictor
        return connection

    def _start(self, connection: Connection, mode: Mode, timeout: float) -> None:
        ours = cast(_Connection, connection)
        ours.timeout = max(timeout, _SLOW)
        # The server gives up before our own deadline, and says why. This also empties a frozen
        # process's queue for a lock early enough to free that lock within 10 s.
        lock_timeout = 0.8 * timeout
        if mode is Mode.READ:
            connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        elif mode is Mode.ATTEMPT:
            connection.execute(_begin_write(mode, lock_timeout, lock_timeout))
        else:
            self._begin_exclusive(connection, lock_timeout)
            limit = max(timeout, _MAX_COMPUTATION)
            ours.keep_alive = KeepAlive(
                connection, lambda: time.monotonic() < ours.last_used + limit
            )

    def _begin_exclusive(self, connection: Connection, lock_timeout: float) -> None:
        """Take the store-wide lock in short tries, so that attempts go on in the meantime.

        Before each try it waits, outside the queue, until those who hold the lock now have ended.
        One of them may be frozen, and then nobody should be queueing behind this writer.
        """
        start, wait, earlier = (
            time.monotonic(),
            _FIRST_QUEUE_WAIT,
            postgres_stalls.holders(connection),
        )
        while (waited := time.monotonic() - start) < lock_timeout:
            if waited > _SLOW:
                self._evictor.request()
            if earlier:
                time.sleep(_POLL if waited < _SLOW else 10 * _POLL)
                earlier &= postgres_stalls.holders(connection)
                continue
            try:
                wait = min(wait, lock_timeout - waited)
                connection.execute(_begin_write(Mode.EXCLUSIVE, wait, lock_timeout))
                return
            except psycopg.errors.LockNotAvailable:
                connection.execute("ROLLBACK")
                wait, earlier = min(2 * wait, _MAX_QUEUE_WAIT), postgres_stalls.holders(connection)
        raise busy(self.name)

    def commit(self, session: Session) -> bool:
        connection = cast(_Connection, session._connection)
        connection.stop_keep_alive()
        # After a failed statement, COMMIT would undo the transaction and report no error.
        if connection.pgconn.transaction_status == psycopg.pq.TransactionStatus.INERROR:
            raise StoreError(f"The store {self.name} gave up a transaction: try again.")
        if not session.held:
            return super().commit(session)
        try:
            with psycopg.ClientCursor(connection) as cursor:
                block = "\n".join(self._in_plpgsql(cursor, write) for write in session.held)
                cursor.execute(_WRITE_AND_COMMIT.format(block))
        except psycopg.errors.SerializationFailure:
            session.run("ROLLBACK TO SAVEPOINT held; RELEASE SAVEPOINT held")
            return False
        except psycopg.Error as error:
            raise self.explain(error) from None
        return True

    def _in_plpgsql(self, cursor: psycopg.ClientCursor[Any], write: Write) -> str:
        """Return a write as PL/pgSQL, with its values filled in and its row count checked.

        The values are only numbers and bytes, so none of them can end the block's $$ quotes.
        """
        sql = cursor.mogrify(re.sub("^SELECT", "PERFORM", self.dialect(write.sql)), write.values)
        return f"{sql}; {'' if write.rows is None else _REQUIRE_ROWS.format(write.rows)}"

    def _finish(self, connection: Connection, mode: Mode) -> None:
        cast(_Connection, connection).stop_keep_alive()

    def _lost(self, connection: Connection) -> bool:
        used = cast(_Connection, connection)
        return used.closed and not used.overdue

    def dialect(self, sql: str) -> str:
        return sql.replace("?", "%s")

    def explain(self, error: Exception) -> StoreError:
        if isinstance(error, psycopg.errors.UndefinedTable):
            return no_store(f"There is no store at {self.name}: run `bioauth init`.")
        if isinstance(error, psycopg.errors.DuplicateTable):
            return StoreError(f"{self.name} holds a store already, which is never overwritten.")
        if isinstance(error, psycopg.errors.LockNotAvailable):
            return busy(self.name)
        if isinstance(error, psycopg.IntegrityError):
            return damaged("a row is there that should not be")
        cause = str(error).strip().partition("\n")[0]
        return StoreError(f"The store {self.name} is unavailable: {cause}")


def _open(conninfo: str) -> Connection:
    connection = _Connection.connect(conninfo, autocommit=True)
    try:
        # A pooler such as PgBouncer reports a process id of its own. It may lose prepared
        # statements, so none are used behind it.
        serving = connection.execute("SELECT pg_backend_pid()").fetchone()
        if serving != (connection.info.backend_pid,):
            connection.prepare_threshold = None
    except BaseException:
        connection.close()
        raise
    return cast(Connection, connection)


def _begin_write(mode: Mode, store_lock_timeout: float, lock_timeout: float) -> str:
    """Return the SQL that begins a writing transaction and takes the store-wide lock."""
    return _BEGIN_WRITE.format(
        store_lock_ms=max(1, int(1000 * store_lock_timeout)),  # 0 would mean no limit
        lock_ms=max(1, int(1000 * lock_timeout)),
        silence_ms=int(1000 * postgres_stalls.MAX_SILENCE),
        lock=_LOCK[mode],
        lock_class=postgres_stalls.LOCK_CLASS,
        lock_object=postgres_stalls.LOCK_OBJECT,
    )


def _is_misread(parts: Mapping[str, object]) -> bool:
    """Return whether libpq read part of a password as another field, which its errors quote."""
    stray_at = any("@" in str(parts.get(name)) for name in ("host", "dbname"))
    return stray_at or bool(str(parts.get("port", "")).strip("0123456789,"))
