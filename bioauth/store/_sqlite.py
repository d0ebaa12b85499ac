"""A store in one SQLite file."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import cast

from bioauth.errors import StoreError
from bioauth.store._database import Database, Mode, Session
from bioauth.store._files import new_file
from bioauth.store._pool import PATIENCE, Connection
from bioauth.store._seal import damaged

_log = logging.getLogger("bioauth")
_PAGE_SIZE = 1024
_ERASE_PATIENCE = 5.0
_SETUP = (
    "PRAGMA trusted_schema = OFF",
    "PRAGMA synchronous = FULL",
    "PRAGMA fullfsync = ON",
    "PRAGMA secure_delete = ON",
    "PRAGMA cell_size_check = ON",
    "PRAGMA temp_store = MEMORY",
    "PRAGMA wal_autocheckpoint = 8000",  # under one attempt in a hundred pays for a checkpoint
    "PRAGMA journal_size_limit = 16777216",
)
_ADVICE = {
    sqlite3.SQLITE_BUSY: "is busy: another process has held it for too long. Try again",
    sqlite3.SQLITE_FULL: "cannot be written, as the disk is full. Free some space",
    sqlite3.SQLITE_IOERR: "cannot be read or written: the disk is full or failing",
    sqlite3.SQLITE_READONLY: "is read-only. The file and its folder must be writable",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened. The file and its folder must be writable",
    sqlite3.SQLITE_NOTADB: "is not a bioauth store, or is damaged. Check the path",
    sqlite3.SQLITE_ERROR: "is not a bioauth store, or is damaged. Check the path",
}


class _Connection(sqlite3.Connection):
    journal: int | None = None  # the inode of the write-ahead log that it has open


class SQLite(Database):
    # A damaged file makes the driver raise more than its own errors.
    errors = (sqlite3.Error, UnicodeDecodeError, MemoryError, OverflowError)
    # SQLite zeroes a deleted row, but not the copies left behind when the row moved between leaf
    # pages. A page of filler pushes the record onto overflow pages, which never move.
    filler = bytes(_PAGE_SIZE)

    def __init__(self, path: Path, name: str | None = None) -> None:
        self._path = path.resolve()
        self._journal_path = _journal_of(self._path)
        self._writer = threading.Lock()  # fair and prompt, unlike SQLite's sleep and retry
        self._erase_pending = False
        super().__init__(name or str(path))
        self._file = self._identity()

    @classmethod
    @contextmanager
    def creating(cls, path: Path) -> Iterator[Session]:
        """A transaction in an empty store, which appears at `path` only if the block succeeds."""
        journal = _journal_of(path)
        if journal.exists() and not path.exists():
            raise StoreError(f"{journal} is left from an earlier store: move it away first.")
        with new_file(path) as draft, closing(cls(draft, str(path))) as database:
            database._run_alone(_schema())
            with database.session(Mode.EXCLUSIVE) as session:
                yield session
            database._run_alone("PRAGMA journal_mode = WAL")

    def _run_alone(self, script: str) -> None:
        try:
            with closing(sqlite3.connect(self._path)) as connection:
                connection.executescript(script)
        except self.errors as error:
            raise self.explain(error) from None

    def _identity(self) -> tuple[int, int]:
        try:
            found = self._path.stat()
        except FileNotFoundError:
            raise StoreError(
                f"There is no store at {self.name}: check the path, or run `bioauth init`."
            ) from None
        except OSError as error:
            raise StoreError(f"Cannot open the store {self.name}: {error.strerror}.") from None
        return found.st_dev, found.st_ino

    def _connect(self) -> Connection:
        connection = sqlite3.connect(
            f"{self._path.as_uri()}?mode=rw",
            uri=True,
            timeout=PATIENCE,
            isolation_level=None,
            check_same_thread=False,
            factory=_Connection,
        )
        try:
            for pragma in _SETUP:
                connection.execute(pragma)
            # A planted trigger could undo every count of a failure.
            planted = "SELECT 1 FROM sqlite_master WHERE type IN ('trigger', 'view')"
            if connection.execute(planted).fetchall():
                raise damaged("it holds a trigger or a view")
        except BaseException:
            connection.close()
            raise
        connection.journal = self._journal()
        return connection

    def _journal(self) -> int | None:
        with suppress(OSError):
            return self._journal_path.stat().st_ino
        return None

    def _lost(self, connection: Connection) -> bool:
        # A program that merely reads the file loses SQLite's locks on it, and the next process to
        # close the store then deletes the journal. Carrying on, we would miss a removal.
        return cast(_Connection, connection).journal != self._journal()

    def _start(self, connection: Connection, mode: Mode) -> None:
        if self._identity() != self._file:  # else we would write to a file that nobody sees
            raise StoreError(f"The store {self.name} was replaced while open: open it again.")
        if self._lost(connection):
            raise sqlite3.OperationalError
        if mode is Mode.READ:
            connection.execute("BEGIN")
            return
        if not self._writer.acquire(timeout=PATIENCE):
            raise StoreError(f"The store {self.name} is busy: try again.")
        try:
            if self._erase_pending:
                self._truncate_journal(connection, wait=0)
            connection.execute("BEGIN IMMEDIATE")
        except BaseException:
            self._writer.release()
            raise

    def _finish(self, mode: Mode) -> None:
        if mode is not Mode.READ:
            self._writer.release()

    def erase_journal(self) -> None:
        self._erase_pending = True
        deadline = time.monotonic() + _ERASE_PATIENCE
        # The change itself is durable by now, so nothing here may fail the call.
        with suppress(StoreError, *self.errors):
            connection = self._pool.borrow()
            try:
                while not self._truncate_journal(connection, wait=0.1):
                    if time.monotonic() > deadline:
                        break
                    time.sleep(0.02)  # waiting holds up the doors: let them through
            finally:
                self._pool.give_back(connection, healthy=True)
        if self._erase_pending:
            _log.warning(
                "Old sealed records stay in %s or its journal while another reader uses them; "
                "they go at a later write, or when the last process closes the store.",
                self.name,
            )

    def _truncate_journal(self, connection: Connection, wait: float) -> bool:
        connection.execute(f"PRAGMA busy_timeout = {int(wait * 1000)}")
        try:
            blocked = connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()[0][0]
        finally:
            connection.execute(f"PRAGMA busy_timeout = {int(PATIENCE * 1000)}")
        self._erase_pending = bool(blocked)
        return not blocked

    def structural_problems(self, session: Session) -> list[str]:
        sound = session.rows("PRAGMA integrity_check(1)") == [("ok",)]
        return [] if sound else ["SQLite finds the file itself damaged."]

    def explain(self, error: Exception) -> StoreError:
        advice = _ADVICE.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
        if advice is None:
            return damaged("SQLite cannot make sense of it")
        return StoreError(f"The store {self.name} {advice}.")


def _journal_of(path: Path) -> Path:
    return Path(f"{path}-wal")


def _schema() -> str:
    import sqlite_utils  # takes longer to import than a whole `bioauth verify` may

    with closing(sqlite3.connect(":memory:")) as connection:
        draft = sqlite_utils.Database(connection, execute_plugins=False)
        draft.create_table("bioauth_header", {"format": int, "store": bytes, "data_key": bytes})
        columns = {"kind": int, "tag": bytes, "expires": int, "filler": bytes, "sealed": bytes}
        records = draft.create_table("bioauth_records", {"id": int, **columns}, pk="id")
        records.create_index(["kind", "tag"], unique=True)
        draft.execute(
            "CREATE INDEX bioauth_expiry ON bioauth_records (expires) WHERE expires IS NOT NULL"
        )
        draft.create_table(
            "bioauth_audit",
            {"shard": int, "position": int, "sealed": bytes},
            pk=("shard", "position"),
        )
        return f"PRAGMA page_size = {_PAGE_SIZE}; BEGIN; {draft.schema} COMMIT;"
