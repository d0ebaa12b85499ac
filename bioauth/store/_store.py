"""A sealed store: a database and the key to it."""

import hashlib
import secrets
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Self

from bioauth.policy import Policy
from bioauth.store import _format
from bioauth.store._audit import SHARDS, Head, Trail
from bioauth.store._database import UPKEEP_PATIENCE, Database, Mode, Session
from bioauth.store._keys import Key
from bioauth.store._location import Location, connect, creating
from bioauth.store._records import Kind, Records
from bioauth.store._rewrite import copy_rows, reseal
from bioauth.store._seal import Sealer, damaged
from bioauth.store._settings import Settings
from bioauth.store._transaction import ReadTransaction, Transaction

_PROBE_PATIENCE = 2.0  # seconds


class Store:
    """Safe among threads and processes. Never nest its transactions."""

    def __init__(self, database: Database, key: Key, sealer: Sealer) -> None:
        self.database = database
        self._key = key
        self._sealer = sealer
        self._rekeying = threading.Lock()

    @staticmethod
    def create(location: Location, key: Key, policy: Policy, calibration: bytes) -> None:
        sealer = Sealer.generate(key, _format.current(), secrets.token_bytes(16))
        settings = Settings(policy, secrets.token_hex(32), hashlib.sha256(calibration).hexdigest())
        with creating(location) as session:
            _format.write_header(session, sealer.header)
            records = Records(session, sealer, writable=True)
            records.put(Kind.SETTINGS, "", settings.to_bytes())
            for shard in range(SHARDS):
                Trail(records).save_head(shard, Head.new())
            transaction = Transaction(records)
            transaction.put_calibration(calibration)
            transaction.put_throttles({})
            transaction.trail.record("create", detail=repr(policy))
            transaction.finish()

    @classmethod
    def open(cls, location: Location, key: Key) -> Self:
        database = connect(location)
        try:
            with database.session(Mode.READ) as session:
                header = _format.read_header(session)
            sealer, key = Sealer.unlock(key, header)
            store = cls(database, key, sealer)
            if header.format < _format.current():
                store.rotate(key, "migrate")
        except BaseException:
            database.close()
            raise
        return store

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def read(self) -> Iterator[ReadTransaction]:
        """A snapshot, which holds nobody up."""
        with self.records(Mode.READ) as records:
            yield ReadTransaction(records)

    def write(self) -> AbstractContextManager[Transaction]:
        """A transaction that has the store to itself. All of it is durable, or none."""
        return self._transaction(Mode.EXCLUSIVE)

    def attempt(self) -> AbstractContextManager[Transaction]:
        """A transaction beside other attempts.

        It locks in this order: request, caller, one user, decoy or throttles, audit head.
        """
        return self._transaction(Mode.ATTEMPT)

    def require_writable(self) -> None:
        """Raise `StoreError`, within seconds, unless a decision could be written now.

        It commits one small record, as an attempt would, and leaves nothing in the trail.
        """
        with self._transaction(Mode.ATTEMPT, _PROBE_PATIENCE) as transaction:
            transaction.trail.head(0).require_revision(transaction.settings.revision)
            transaction.answer("probe")  # for its lock
            transaction.put_answer("probe", b"")

    @contextmanager
    def _transaction(self, mode: Mode, patience: float | None = None) -> Iterator[Transaction]:
        with self.records(mode, patience) as records:
            transaction = Transaction(records)
            yield transaction
            transaction.finish()

    @contextmanager
    def records(self, mode: Mode, patience: float | None = None) -> Iterator[Records]:
        known = self._sealer  # taken first, so that the snapshot cannot be the older of the two
        with self.database.session(mode, patience) as session:
            yield Records(session, self._follow(session, known), writable=mode is not Mode.READ)

    def _follow(self, session: Session, known: Sealer) -> Sealer:
        """The data key in force, which another thread or process may have rotated."""
        header = _format.read_header(session)
        if header == known.header:
            return known
        if header.store_id != known.header.store_id or header.format < known.header.format:
            raise damaged("another store has taken its place")
        with self._rekeying:
            if header != self._sealer.header:
                self._sealer, self._key = Sealer.unlock(self._key, header)
            return self._sealer

    def rotate(self, key: Key, action: str = "rotate_key") -> None:
        """Seal everything under a new data key wrapped by `key`, in one transaction."""
        new = Sealer.generate(key, _format.current(), self._sealer.header.store_id)
        with ExitStack() as until_committed:
            with self.records(Mode.EXCLUSIVE, UPKEEP_PATIENCE) as records:
                reseal(records.session, records.sealer, new)
                transaction = Transaction(Records(records.session, new, writable=True))
                if records.sealer.header.format < new.header.format:
                    # The old links held: `reseal` has proved every record against the digest.
                    transaction.users.relink()
                    transaction.put_calibration(transaction.records.require(Kind.CALIBRATION))
                transaction.trail.record(action)
                transaction.finish()
                until_committed.enter_context(self._rekeying)
            self._sealer, self._key = new, key
        self.database.erase_journal()

    def opens_with(self, key: Key) -> None:
        """Raise `WrongKeyError` unless `key` is the store's."""
        with self.records(Mode.READ) as records:
            Sealer.unlock(key, records.sealer.header)

    def copy_to(self, location: Location, action: str) -> None:
        """Copy one snapshot. The copy appears only once this store's trail tells of it."""
        with creating(location) as target:
            with self.records(Mode.READ) as records:
                copy_rows(records.session, target)
            with self.attempt() as transaction:
                transaction.trail.record(action, detail=target.database.name)
