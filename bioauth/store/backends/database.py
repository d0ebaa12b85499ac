"""What SQLite and PostgreSQL have in common: three tables and three kinds of transaction."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from enum import Enum, auto
from itertools import islice
from typing import Any, ClassVar, NamedTuple, TypeVar

from bioauth.errors import StoreError, TamperError, _permanent
from bioauth.store.backends.pool import Connection, Pool, busy
from bioauth.store.keys.cipher import damaged

Row = tuple[Any, ...]
_Item = TypeVar("_Item")
_PAGE = 64  # rows fetched at once; a row can hold megabytes
UPKEEP_TIMEOUT = 600.0  # the timeout, in seconds, for work on a whole store


class Mode(Enum):
    READ = auto()  # reads one snapshot, and blocks nobody
    ATTEMPT = auto()  # writes at the same time as other attempts, so it must lock what it changes
    EXCLUSIVE = auto()  # writes while nobody else does


class Write(NamedTuple):
    """A statement that waits for the commit."""

    sql: str
    values: Sequence[object]
    rows: int | None  # how many rows it must find, or None for any number


class Database(ABC):
    """The database of one store. Threads may share it."""

    errors: tuple[type[Exception], ...]  # the exceptions that the driver raises
    timeout: ClassVar[float]  # seconds that one call may wait, unless its session says otherwise
    filler: ClassVar[bytes | None] = None  # padding in front of a record that must be erasable
    one_writer: ClassVar[bool] = False  # if only one writes at a time, attempts need no locks
    shards: ClassVar[int] = 1  # how many audit chains can be written in parallel
    skip_locked: ClassVar[str] = ""  # ends a SELECT that must not wait for other attempts

    def __init__(self, name: str) -> None:
        self.name = name  # safe to show in messages, as it holds no password
        self._pool = Pool(name, self._connect)
        # For each kind of record, the last minute in which no expired record was found.
        self.swept: dict[int, int] = {}

    @contextmanager
    def session(self, mode: Mode, timeout: float | None = None) -> Iterator["Session"]:
        """Yield a transaction, which is committed when the block ends and undone if it raises."""
        connection = self._begin(mode, timeout or self.timeout)
        healthy = False
        try:
            session = Session(self, connection, mode is Mode.ATTEMPT and not self.one_writer)
            yield session
            if not (healthy := session.commit()):
                raise busy(self.name)
        except BaseException:
            with suppress(*self.errors):
                connection.execute("ROLLBACK")
                healthy = True
            raise
        finally:
            self._finish(connection, mode)
            self._pool.give_back(connection, healthy=healthy)

    def close(self) -> None:
        self._pool.close()

    def __del__(self) -> None:
        with suppress(AttributeError):  # __init__ may not have got as far as the pool
            self._pool.close()

    def _begin(self, mode: Mode, timeout: float, *, retry: bool = True) -> Connection:
        try:
            connection = self._pool.borrow(timeout)
        except self.errors as error:
            raise self.explain(error) from None
        try:
            self._start(connection, mode, timeout)
        except BaseException as error:
            stale = retry and self._lost(connection)
            self._pool.give_back(connection, healthy=False)
            if not isinstance(error, self.errors):
                raise
            if stale:
                return self._begin(mode, timeout, retry=False)
            raise self.explain(error) from None
        return connection

    @abstractmethod
    def _connect(self) -> Connection: ...

    @abstractmethod
    def _start(self, connection: Connection, mode: Mode, timeout: float) -> None: ...

    def commit(self, session: "Session") -> bool:
        """Do the work of `Session.commit`."""
        session.run("COMMIT")
        return True

    def _finish(self, connection: Connection, mode: Mode) -> None:
        """Release whatever `_start` acquired outside the database."""
        return

    def _lost(self, connection: Connection) -> bool:
        """Return whether this connection was cut off, so that a new one is worth trying."""
        return False

    def dialect(self, sql: str) -> str:
        """Translate SQL with ``?`` placeholders for this database's driver."""
        return sql

    def owe_erasure(self, session: "Session") -> None:
        """Record in this transaction that `erase_journal` is due, so that any process can do it."""
        return

    def erase_journal(self) -> None:
        """Erase old copies of rows that were deleted or rewritten, if the database can."""
        return

    def structural_problems(self, session: "Session") -> list[str]:
        """Return the problems that the database's own integrity check finds."""
        return []

    @abstractmethod
    def explain(self, error: Exception) -> StoreError:
        """Turn an error of the driver into a one-line `StoreError` with a remedy."""


class Session:
    """Runs SQL within one transaction, and turns the driver's errors into `StoreError`."""

    def __init__(self, database: Database, connection: Connection, is_concurrent: bool) -> None:
        self.database = database
        self._connection = connection
        self.is_concurrent = is_concurrent  # whether others may write during this transaction
        self.held: list[Write] = []
        self._is_committed = False

    def rows(self, sql: str, *values: object) -> list[Any]:
        try:
            return list(self._connection.execute(self.database.dialect(sql), values).fetchall())
        except self.database.errors as error:
            raise self.database.explain(error) from None

    def run(self, sql: str, *values: object) -> int:
        """Run a statement, and return the number of rows that it changed."""
        try:
            return int(self._connection.execute(self.database.dialect(sql), values).rowcount)
        except self.database.errors as error:
            raise self.database.explain(error) from None

    def change_each(self, sql: str, rows: Sequence[Row]) -> None:
        """Run a statement that changes one row, for each of `rows`, in few round trips."""
        try:
            with closing(self._connection.cursor()) as cursor:
                cursor.executemany(self.database.dialect(sql), rows)
                if rows and cursor.rowcount != len(rows):
                    raise damaged("a write did not take")
        except self.database.errors as error:
            raise self.database.explain(error) from None

    def write(self, sql: str, *values: object, rows: int | None = 1, shared: bool = False) -> None:
        """Run a statement that must find this many `rows`, or any number for None.

        A row stays locked from its first write until the commit, however long its writer is frozen.
        So a statement on rows that are `shared` with other users is held back while others may be
        writing, and is sent in one message with the commit.
        """
        if shared and self.is_concurrent:
            self.held.append(Write(sql, values, rows))
        elif rows not in (self.run(sql, *values), None):
            raise damaged("a write did not take")

    def insert(self, into: str, rows: Iterable[Row]) -> None:
        for page in batches(rows):
            marks = ",".join([f"({','.join('?' * len(page[0]))})"] * len(page))
            values = (value for row in page for value in row)
            self.write(f"INSERT INTO {into} VALUES {marks}", *values, rows=len(page), shared=True)

    def commit(self) -> bool:
        """Run the statements that were held back, and commit.

        Return False if one did not find its rows. None of them has then taken effect, and the
        transaction is still open, with its locks.
        """
        self._is_committed = self._is_committed or self.database.commit(self)
        return self._is_committed

    def stream(self, sql: str, after: int | bytes, *values: object) -> Iterator[Row]:
        """Yield the rows of a query in the order of its first column, starting above `after`.

        The query must end in ``column > ?``. Rows are fetched a page at a time, so the caller may
        write between them.
        """
        last: Any = after
        while page := self.rows(f"{sql} ORDER BY 1 LIMIT {_PAGE}", *values, last):
            for row in page:
                if not isinstance(row[0], type(after)) or row[0] <= last:
                    raise damaged("rows are out of order")
                last = row[0]
                yield row


def no_store(message: str) -> StoreError:
    """Return the error for a location that holds no store, or nothing usable of one."""
    error = _permanent(StoreError(message))
    vars(error)["_no_store"] = True  # a subclass would change the error's name in JSON
    return error


def is_no_store(error: StoreError) -> bool:
    """Return whether `error` means that the store is missing or ruined, and not just away."""
    return isinstance(error, TamperError) or "_no_store" in vars(error)


def batches(rows: Iterable[_Item]) -> Iterator[list[_Item]]:
    remaining = iter(rows)
    while batch := list(islice(remaining, _PAGE)):
        yield batch


def as_bytes(value: object) -> bytes:
    """Return a column's bytes, or no bytes if SQLite held another type there.

    A record that was replaced with another type then fails to decrypt, like any damaged record.
    """
    return value if isinstance(value, bytes) else b""
