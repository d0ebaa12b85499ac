"""A store in PostgreSQL, shared by any number of processes."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import cast

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from bioauth.errors import InputError, StoreError
from bioauth.store._audit import SHARDS
from bioauth.store._database import Database, Mode, Session
from bioauth.store._pool import PATIENCE, Connection
from bioauth.store._seal import damaged

# One for each schema. Two-number advisory locks never meet the one-number locks of attempts.
_STORE_LOCK = "1651076961, coalesce(to_regclass('bioauth_header')::oid::int, 0)"
# Notice a dead server within seconds. The URL may say otherwise.
_DEFAULTS = {
    "application_name": "bioauth",
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
}
_SETUP = f"""
    SET lock_timeout = {int(PATIENCE * 1000)};
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'
"""
# Each statement must see what was committed before its lock was granted, and a frozen process
# must not hold a lock for ever.
_WRITE = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = "
_BEGIN = {
    Mode.READ: "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
    Mode.ATTEMPT: f"{_WRITE} '20s'; SELECT pg_advisory_xact_lock_shared({_STORE_LOCK})",
    Mode.EXCLUSIVE: f"{_WRITE} '120s'; SELECT pg_advisory_xact_lock({_STORE_LOCK})",
}
_SCHEMA = (
    "CREATE TABLE bioauth_header (format integer, store bytea, data_key bytea)",
    """CREATE TABLE bioauth_records (
        id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        kind smallint, tag bytea, expires bigint, filler bytea, sealed bytea, UNIQUE (kind, tag)
    )""",
    "ALTER TABLE bioauth_records ALTER sealed SET STORAGE EXTERNAL",  # ciphertext cannot shrink
    "CREATE INDEX bioauth_expiry ON bioauth_records (expires) WHERE expires IS NOT NULL",
    """CREATE TABLE bioauth_audit (
        shard smallint, position bigint, sealed bytea, PRIMARY KEY (shard, position)
    )""",
)


class PostgreSQL(Database):
    errors = (psycopg.Error,)
    shards = SHARDS
    skip_locked = " FOR UPDATE SKIP LOCKED"

    def __init__(self, url: str, name: str) -> None:
        try:
            given = conninfo_to_dict(url)
        except (psycopg.Error, ValueError):  # its message quotes the URL
            given = None
        if given is None or _is_misread(given):
            raise InputError(
                f"{name} is not a valid PostgreSQL URL. Percent-encode @ / ? and % in a password."
            )
        self._settings = _DEFAULTS | {key: str(value) for key, value in given.items()}
        super().__init__(name)

    @classmethod
    @contextmanager
    def creating(cls, url: str, name: str) -> Iterator[Session]:
        """A transaction in an empty store, which exists only if the block succeeds."""
        with closing(cls(url, name)) as database, database.session(Mode.EXCLUSIVE) as session:
            for statement in _SCHEMA:
                session.run(statement)
            yield session

    def _connect(self) -> Connection:
        connection = psycopg.connect(make_conninfo(**self._settings), autocommit=True)
        try:
            connection.execute(_SETUP)
        except BaseException:
            connection.close()
            raise
        return cast(Connection, connection)

    def _start(self, connection: Connection, mode: Mode) -> None:
        connection.execute(_BEGIN[mode])

    def _lost(self, connection: Connection) -> bool:
        return cast(psycopg.Connection, connection).closed

    def dialect(self, sql: str) -> str:
        return sql.replace("?", "%s")

    def lock(self, session: Session, number: int) -> None:
        session.run("SELECT pg_advisory_xact_lock(?::bigint)", number)

    def explain(self, error: Exception) -> StoreError:
        if isinstance(error, psycopg.errors.UndefinedTable):
            return StoreError(f"There is no store at {self.name}: run `bioauth init`.")
        if isinstance(error, psycopg.errors.DuplicateTable):
            return StoreError(f"{self.name} holds a store already, which is never overwritten.")
        if isinstance(error, psycopg.IntegrityError):
            return damaged("a row is there that should not be")
        cause = str(error).strip().partition("\n")[0]
        return StoreError(f"The store {self.name} is unavailable: {cause}")


def _is_misread(parts: Mapping[str, object]) -> bool:
    """Whether libpq took some of a password for another part, which its messages would quote."""
    stray_at = any("@" in str(parts.get(name)) for name in ("host", "dbname"))
    return stray_at or bool(str(parts.get("port", "")).strip("0123456789,"))
