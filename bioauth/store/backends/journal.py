"""A lock on SQLite's write-ahead log (the journal), by which writing processes take turns.

SQLite before 3.51.3 can lose a commit that resets the log just as another connection starts a
checkpoint (sqlite.org/wal.html, "The WAL-Reset Bug"). Its own write lock does not cover every
checkpoint, so writers and checkpoints all hold this lock as well. The lock is on the log because
SQLite locks nothing there. Opening and closing the database or its `-shm` file would drop SQLite's
POSIX locks for the whole process.
"""

import os
import sys
import time
from pathlib import Path

from bioauth.errors import StoreError

if sys.platform != "win32":
    import fcntl

# flock has no timeout, so the lock is polled. The interval, in seconds, starts short because an
# attempt holds the lock only briefly, and grows because maintenance holds it for long.
_FIRST_POLL, _MAX_POLL = 0.0002, 0.001


def journal_of(database: Path) -> Path:
    return Path(f"{database}-wal")


class Journal:
    """The log that one connection has open. A store that is still being created has none."""

    def __init__(self, database: Path) -> None:
        self._path = journal_of(database)
        self._inode = self._find()
        self._descriptor: int | None = None
        if sys.platform != "win32" and self._inode is not None:
            try:
                self._descriptor = os.open(self._path, os.O_RDONLY)
            except OSError as error:
                raise StoreError(f"Cannot open {self._path}: {error.strerror}.") from None

    def is_gone(self) -> bool:
        """Return whether the log was deleted or replaced since this connection opened it."""
        return self._find() != self._inode

    def lock(self, deadline: float) -> bool:
        """Take the lock. Return False if it is still held at `deadline`, on the monotonic clock."""
        poll = _FIRST_POLL
        while self._descriptor is not None:
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    return False
            except OSError as error:
                raise StoreError(
                    f"Cannot lock {self._path}: {error.strerror}. Keep the store on a local disk."
                ) from None
            time.sleep(poll)
            poll = min(1.25 * poll, _MAX_POLL)
        return True

    def unlock(self) -> None:
        if self._descriptor is not None:
            fcntl.flock(self._descriptor, fcntl.LOCK_UN)

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _find(self) -> int | None:
        try:
            return self._path.stat().st_ino
        except OSError:
            return None
