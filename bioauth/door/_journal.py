"""Keeps a door's events until the audit log has them, through outages and restarts."""

import json
import sqlite3
import threading
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from itertools import count, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from bioauth._service.door_events import DoorEvent
from bioauth.store import Badge

BATCH = 100  # events in one delivery
_SETUP = """
PRAGMA synchronous = EXTRA;
PRAGMA secure_delete = ON;
CREATE TABLE IF NOT EXISTS waiting (run TEXT, sequence INTEGER, event TEXT, UNIQUE (run, sequence));
"""


class _Entry(NamedTuple):
    run: str
    event: DoorEvent


class Journal:
    """A queue of events in memory, with a copy in a SQLite file. Any thread may call it.

    A run lasts from one start of the door program to its end, and numbers its events from 1. The
    audit log remembers the highest number that it has from each run, and ignores an event that is
    sent again. Each run has a random id, so that a file restored from a backup, or cloned with an
    SD card, cannot make new events look like old ones.

    When more than `limit` events are waiting, the oldest that let nobody in is dropped. So an
    intruder cannot push the record of their admission out by presenting many badges afterwards.
    An event of kind "dropped" says how many were lost.

    Attributes:
        problem: why the file cannot be used, or None. Events are then kept only in memory.
    """

    def __init__(self, path: Path, limit: int) -> None:
        self.problem: str | None = None
        self._path, self._limit = path, limit
        self._run, self._sequence = uuid.uuid4().hex, count(1)
        self._lock = threading.Lock()
        self._entries: list[_Entry] = []
        self._file: sqlite3.Connection | None = None
        try:
            self._open()
        except (OSError, sqlite3.Error, ValueError, TypeError, KeyError) as error:
            self.close()
            self._note(error)

    def add(self, kind: str, **fields: Any) -> None:
        """Record an event, durably if the file can be written. `fields` are `DoorEvent`'s."""
        with self._lock:
            added = [self._append(kind, **fields)]
            dropped = []
            while len(self._entries) > self._limit:
                dropped.append(self._entries.pop(self._least_important()))
                added.append(self._count_drop())
            self._save(added, dropped)

    def deliver(self, send: Callable[[str, Sequence[DoorEvent]], int]) -> bool:
        """Send the oldest events, and forget those that arrived. Return whether any did.

        Args:
            send: takes a run's id and some of its events, and returns the highest sequence number
                that the audit log has from that run. Its errors pass through.
        """
        with self._lock:
            oldest = self._entries[:BATCH]
        batch = list(takewhile(lambda entry: entry.run == oldest[0].run, oldest))
        if not batch:
            return False
        logged = send(batch[0].run, [entry.event for entry in batch])
        arrived = [entry for entry in batch if entry.event.sequence <= logged]
        with self._lock:
            self._entries[:BATCH] = [one for one in self._entries[:BATCH] if one not in arrived]
            self._save([], arrived)
        return bool(arrived)

    def close(self) -> None:
        with self._lock:
            if self._file:
                self._file.close()
            self._file = None

    def _open(self) -> None:
        with suppress(FileExistsError):
            self._path.touch(0o600, exist_ok=False)
        self._file = sqlite3.connect(self._path, check_same_thread=False)
        self._file.executescript(_SETUP)
        rows = self._file.execute("SELECT run, event FROM waiting ORDER BY rowid")
        self._entries = [_Entry(run, _from_json(text)) for run, text in rows]

    def _append(self, kind: str, **fields: Any) -> _Entry:
        event = DoorEvent(next(self._sequence), datetime.now(UTC), kind, **fields)
        self._entries.append(_Entry(self._run, event))
        return self._entries[-1]

    def _least_important(self) -> int:
        """Find the oldest event that let nobody in, or else the oldest admission."""
        oldest_admission = None
        for place, (_, event) in enumerate(self._entries):
            if event.outcome in ("admitted", "passed_on"):
                oldest_admission = place if oldest_admission is None else oldest_admission
            elif event.kind != "dropped":
                return place
        return oldest_admission or 0

    def _count_drop(self) -> _Entry:
        """Add one to the latest "dropped" event, or start a new one."""
        # An event within the first batch may have been sent already, so it must not change.
        for place in range(len(self._entries) - 1, BATCH - 1, -1):
            run, event = self._entries[place]
            if event.kind == "dropped":
                total = int(str(event.detail).split()[0]) + 1
                self._entries[place] = _Entry(run, replace(event, detail=f"{total} events"))
                return self._entries[place]
        return self._append("dropped", detail="1 event")

    def _save(self, added: list[_Entry], removed: list[_Entry]) -> None:
        if self._file is None:
            return
        try:
            with self._file:
                self._file.executemany(
                    "INSERT INTO waiting VALUES (?, ?, ?) "
                    "ON CONFLICT (run, sequence) DO UPDATE SET event = excluded.event",
                    [(run, event.sequence, _to_json(event)) for run, event in added],
                )
                self._file.executemany(
                    "DELETE FROM waiting WHERE run = ? AND sequence = ?",
                    [(run, event.sequence) for run, event in removed],
                )
            self.problem = None
        except sqlite3.Error as error:
            self._note(error)

    def _note(self, error: Exception) -> None:
        self.problem = (
            f"The journal {self._path} cannot be used, so a restart would lose the events that "
            f"the audit log does not have yet: {getattr(error, 'strerror', None) or error}. "
            "Mend or remove that file, or set journal.path, and restart the door."
        )


def _to_json(event: DoorEvent) -> str:
    return json.dumps(asdict(event) | {"time": event.time.isoformat()})


def _from_json(text: str) -> DoorEvent:
    fields = json.loads(text)
    fields["time"] = datetime.fromisoformat(fields["time"])
    fields["user"] = fields["user"] and Badge(**fields["user"])
    return DoorEvent(**fields)
