"""What can be read and written within one transaction."""

import hashlib
import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from bioauth.errors import TamperError
from bioauth.policy import Policy
from bioauth.store._records import Kind, Records
from bioauth.store._settings import Settings
from bioauth.store.audit.log import AuditLog, Head
from bioauth.store.keys.cipher import damaged
from bioauth.store.users.table import Users

_parse_settings = lru_cache(maxsize=8)(Settings.from_bytes)
_LEARNED = ("revision", "calibration", "cursor", "segments")  # what `Store.learning` may change


class OvertakenError(Exception):
    """Another attempt changed what this one decided on. `Store.repeat` then runs it again."""


class Throttle(NamedTuple):
    """One caller's misses in `identify`."""

    misses: float = 0.0  # how many were not yet forgiven at `last`
    last: float = 0.0  # seconds since the epoch

    def outstanding(self, policy: Policy, now: float) -> float:
        """Return the misses that are not yet forgiven. A clock that was set back adds none."""
        return max(0.0, self.misses - max(0.0, now - self.last) * policy.misses_per_hour / 3600)


class ReadTransaction:
    """A consistent view of a store."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self._stored_settings = _parse_settings(records.require(Kind.SETTINGS))
        if records.cipher.previous is not None and not self._stored_settings.rotating:
            raise damaged("the header of a finished rotation was put back")
        self.settings = Settings(**vars(self._stored_settings))  # a copy, to be changed
        self.users = Users(records, self.settings)
        self.audit_log = AuditLog(records)

    def calibration(self) -> bytes:
        """Return the site model, after checking that it is the latest."""
        data = self.records.require(Kind.CALIBRATION)
        if hashlib.sha256(data).hexdigest() != self.settings.calibration:
            data = self._follow_learning()
            if hashlib.sha256(data).hexdigest() != self.settings.calibration:
                raise damaged("the calibration is not the latest")
        return data

    def _follow_learning(self) -> bytes:
        """Return the latest site model, and take over the settings that were saved with it.

        Another process may commit `Store.learning` during an attempt. That is the only way in
        which the settings can change then, so any other difference is not taken over.
        """
        settings, calibration = self.records.require_together(Kind.SETTINGS, Kind.CALIBRATION)
        latest, stored = _parse_settings(settings), self._stored_settings
        learned = {name: getattr(latest, name) for name in _LEARNED}
        is_next = latest.revision > stored.revision and replace(stored, **learned) == latest
        if is_next and self.records.session.is_concurrent and self.settings == stored:
            self._stored_settings = latest
            vars(self.settings).update(learned)
        return calibration

    def throttles(self) -> dict[str, Throttle]:
        """Return the misses by caller. They share one record, so that none can be hidden."""
        stored = json.loads(self.records.require(Kind.THROTTLES))
        return {caller: Throttle(*fields) for caller, fields in stored.items()}

    def segment(self, index: int) -> bytes | None:
        """Return the stored search index of `SEGMENT` users. Changing one of them deletes it."""
        stored = self._disposable(Kind.SEGMENT, str(index))
        if stored is None or int.from_bytes(stored[:8]) != self.users.feed.last_change(index):
            return None  # an old one was put back
        return stored[8:]

    def device_watch(self, name: str) -> bytes | None:
        """Return the running statistics under `name`, or None if they are missing or damaged."""
        return self._disposable(Kind.DEVICE_WATCH, name)

    def device_watches(self) -> dict[str, bytes]:
        """Return all running statistics that are readable, by name."""
        return dict(self.records.scan(Kind.DEVICE_WATCH, skip_damaged=True))

    def _disposable(self, kind: Kind, name: str) -> bytes | None:
        with suppress(TamperError):
            return self.records.get(kind, name)
        return None


class Transaction(ReadTransaction):
    """A view that also writes. An ordinary attempt must not change `settings`."""

    def __init__(self, records: Records) -> None:
        # The head is read first, so that it is never newer than settings that nobody put back.
        first_head = None if records.session.database.one_writer else AuditLog(records).head(0)
        super().__init__(records)
        if first_head is not None:
            first_head.require_revision(self.settings.revision)
        self._throttles_read: dict[str, Throttle | None] = {}
        self._throttles_changed: dict[str, Throttle] = {}

    def put_calibration(self, data: bytes) -> None:
        self.records.put(Kind.CALIBRATION, "", data)
        self.settings.calibration = hashlib.sha256(data).hexdigest()

    def throttle(self, caller: str) -> Throttle:
        """Return one caller's misses in `identify`. Use it only within `Store.repeat`.

        Nothing is locked. If they change before the commit, the transaction is run again.
        """
        stored = self._throttles_read[caller] = self.throttles().get(caller)
        throttle = stored or Throttle()
        if throttle.last > (now := time.time()):
            # A clock was wrong. Start forgiving now, or it would begin at that future time.
            self.put_throttle(caller, throttle := throttle._replace(last=now))
        return throttle

    def put_throttle(self, caller: str, throttle: Throttle) -> None:
        """Replace the misses that `throttle` returned."""
        self._throttles_changed[caller] = throttle

    def put_throttles(self, throttles: dict[str, Throttle]) -> None:
        self.records.put(Kind.THROTTLES, "", json.dumps(throttles).encode())

    def put_segment(self, index: int, data: bytes, cursor: int) -> bool:
        """Store a segment that was built at `cursor`, unless one of its users changed since."""
        last_change = self.users.feed.last_change(index)
        if not last_change <= cursor <= self.users.feed.cursor:
            return False
        self.records.put(Kind.SEGMENT, str(index), last_change.to_bytes(8) + data)
        return True

    def update_device_watch(self, name: str, update: Callable[[bytes | None], bytes]) -> None:
        """Replace the running statistics under `name` with `update(present statistics)`.

        If another attempt is updating them, this update is skipped, so that no door waits for it.
        """
        if self.records.try_lock(f"device watch {name}"):
            self.records.put(Kind.DEVICE_WATCH, name, update(self.device_watch(name)))

    def put_device_watch(self, name: str, data: bytes | None) -> None:
        """Replace those statistics in an exclusive transaction, or with None delete them."""
        if data is None:
            self.records.delete(Kind.DEVICE_WATCH, name)
        else:
            self.records.put(Kind.DEVICE_WATCH, name, data)

    def finish(self) -> None:
        """Write what was held back. An attempt on PostgreSQL also commits here."""
        self.users.roster.save()
        self.users.directory.save()
        self.users.feed.publish()
        revision = None
        if vars(self.settings) != vars(self._stored_settings):
            revision = self.settings.revision = self.settings.revision + 1
            self.records.put(Kind.SETTINGS, "", self.settings.to_bytes())

        def write_shared_records() -> None:
            if self._throttles_read:
                self._save_throttles()
            self.audit_log.flush(list(self.users.uses.values()), self.require_current, revision)

        self.records.write_last(write_shared_records)

    def require_current(self, head: Head) -> None:
        """Raise `TamperError` if `head` shows that older settings were put back."""
        if head.revision > self._stored_settings.revision:
            self._follow_learning()
        head.require_revision(self._stored_settings.revision)

    def _save_throttles(self) -> None:
        throttles, changed = self.throttles(), self._throttles_changed
        if any(throttles.get(caller) != read for caller, read in self._throttles_read.items()):
            raise OvertakenError
        # An acceptance pins it too, or many guesses at once could all use the last free try.
        self.records.pin(Kind.THROTTLES, to_write=bool(changed))
        if changed:
            policy, now, throttles = self.settings.policy, time.time(), throttles | changed
            self.put_throttles({c: t for c, t in throttles.items() if t.outstanding(policy, now)})
