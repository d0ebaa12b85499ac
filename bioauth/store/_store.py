"""An encrypted store: a database together with the key that opens it."""

import hashlib
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from typing import Self, TypeVar

from bioauth.errors import TamperError, WrongKeyError
from bioauth.policy import Policy
from bioauth.store._records import Kind, Records
from bioauth.store._settings import Settings
from bioauth.store._transaction import OvertakenError, ReadTransaction, Transaction
from bioauth.store.audit.answers import Answers
from bioauth.store.audit.log import SHARDS, AuditLog, Head
from bioauth.store.audit.signing import signing_key
from bioauth.store.backends.database import UPKEEP_TIMEOUT, Database, Mode, Session
from bioauth.store.backends.location import Location, connect, creating
from bioauth.store.backends.pool import busy
from bioauth.store.keys.cipher import Cipher, Header, damaged, opens
from bioauth.store.keys.master import Key, require_still_saved
from bioauth.store.maintenance import migrations
from bioauth.store.maintenance.check import CheckReport, check
from bioauth.store.maintenance.copy import copy_rows
from bioauth.store.maintenance.reencrypt import Rotation, begin_rotation, migrate
from bioauth.store.users.roster import put_removed

_Result = TypeVar("_Result")
_PROBE_TIMEOUT = 2.0  # seconds
# Long work holds the store for this long at a time, and then pauses to let attempts through.
_HOLD_SECONDS = 0.1
_YIELD_SECONDS = 0.03


class Store:
    """An open store. Threads and processes may use it at once. Never nest its transactions."""

    def __init__(self, database: Database, key: Key) -> None:
        self.database = database
        self._key = key
        self._cipher: Cipher | None = None  # the first transaction unlocks it
        self._rekeying = threading.Lock()

    @staticmethod
    def create(
        location: Location, key: Key, policy: Policy, calibration: bytes, actor: str | None = None
    ) -> None:
        """Create an empty store with this policy and serialised site model."""
        cipher = Cipher.generate(key, migrations.current(), secrets.token_bytes(16))
        settings = Settings(policy, secrets.token_hex(32), hashlib.sha256(calibration).hexdigest())
        with creating(location) as session:
            migrations.write_header(session, cipher.header)
            records = Records(session, cipher, writable=True)
            records.put(Kind.SETTINGS, "", settings.to_bytes())
            for shard in range(SHARDS):
                AuditLog(records).save_head(shard, Head.new())
            transaction = Transaction(records)
            transaction.put_calibration(calibration)
            transaction.put_throttles({})
            put_removed(records, 0)
            signing_key(records)  # made now, so that every backup holds it
            transaction.audit_log.record("create", actor=actor, detail=repr(policy))
            transaction.finish()

    @classmethod
    def open(cls, location: Location, key: Key) -> Self:
        """Open a store, and first migrate it if it is of an older format."""
        store = cls(connect(location), key)
        try:
            if store._current_cipher().header.format < migrations.current():
                store._migrate()
        except BaseException:
            store.close()
            raise
        return store

    @property
    def header(self) -> Header:
        """The store's header, as it was last read."""
        return (self._cipher or self._current_cipher()).header

    @property
    def key(self) -> Key:
        """The key that last opened the store. After a rotation it succeeds the one given."""
        return self._key

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def read(self) -> Iterator[ReadTransaction]:
        """Yield a consistent snapshot, which blocks nobody."""
        with self.records(Mode.READ) as records:
            yield ReadTransaction(records)

    def write(self) -> AbstractContextManager[Transaction]:
        """Return a transaction that excludes all other writers. It commits whole or not at all."""
        return self._transaction(Mode.EXCLUSIVE)

    def attempt(self) -> AbstractContextManager[Transaction]:
        """Return a transaction that runs at the same time as other attempts.

        To avoid deadlocks, take its locks in this order: the request, one user, and a decoy. Never
        wait for a lock that other users need, since its holder may be frozen. PostgreSQL ends the
        transaction after 6 s without a statement, so do no long computation inside it.
        """
        return self._transaction(Mode.ATTEMPT)

    def repeat(self, work: Callable[[Transaction], _Result]) -> _Result:
        """Run `work` in an attempt, and return its result.

        If another attempt changes a throttle that `work` has read, the transaction is undone and
        `work` runs again. So it must have no effect outside the transaction.
        """
        deadline = time.monotonic() + self.database.timeout
        while time.monotonic() < deadline:
            with suppress(OvertakenError), self.attempt() as transaction:
                return work(transaction)
        raise busy(self.database.name)

    def learning(self) -> AbstractContextManager[Transaction]:
        """Return an attempt that may also save the site model and publish updated templates.

        It delays no other attempt. If another such transaction is running, it raises
        `StoreError` at once.
        """
        return self._transaction(Mode.ATTEMPT, lock="learning")

    def require_writable(self) -> None:
        """Raise `StoreError` within seconds, unless a decision could be written now.

        It commits one small record, as an attempt would, and adds nothing to the audit log.
        """
        with self._transaction(Mode.ATTEMPT, _PROBE_TIMEOUT) as transaction:
            transaction.require_current(transaction.audit_log.head(0))
            Answers(transaction.records).write_probe()

    @contextmanager
    def _transaction(
        self, mode: Mode, timeout: float | None = None, lock: str | None = None
    ) -> Iterator[Transaction]:
        with self.records(mode, timeout) as records:
            if lock and not records.try_lock(lock):  # before the settings are read
                raise busy(self.database.name)
            transaction = Transaction(records)
            yield transaction
            transaction.finish()

    @contextmanager
    def records(self, mode: Mode, timeout: float | None = None) -> Iterator[Records]:
        """Yield the raw records in a transaction, under the data key that is current in it."""
        refused = None
        while True:
            known = self._cipher  # read first, so that it is no newer than the snapshot
            with self.database.session(mode, timeout) as session:
                header = migrations.read_header(session)
                try:
                    cipher = self._follow(header, known)
                except WrongKeyError:
                    if header == refused:
                        raise
                    refused = header  # its key may have been rotated away since, so try again
                    continue
                yield Records(session, cipher, writable=mode is not Mode.READ)
                return

    def records_in(self, session: Session) -> Records:
        """Return the records, for reading, in a transaction that the caller has begun."""
        cipher = self._follow(migrations.read_header(session), self._cipher)
        return Records(session, cipher, writable=False)

    def _follow(self, header: Header, known: Cipher | None) -> Cipher:
        """Return the data key for `header`, which another thread or process may have rotated."""
        if known and header == known.header:
            return known
        if known and (
            header.store_id != known.header.store_id or header.format < known.header.format
        ):
            raise damaged("another store has taken its place")
        with self._rekeying:
            if self._cipher is None or header.wrapped_key != self._cipher.header.wrapped_key:
                self._cipher, self._key = Cipher.unlock(self._key, header)
            elif header != self._cipher.header:
                self._cipher = self._cipher.with_previous(header.previous_key)
            return self._cipher

    def in_turns(self, step: Callable[[Transaction], bool]) -> None:
        """Repeat `step` until it returns False. Commit often, so that no attempt waits long."""
        while True:
            with self.write() as transaction:
                until = time.monotonic() + _HOLD_SECONDS
                while (more := step(transaction)) and time.monotonic() < until:
                    pass
            if not more:
                return
            time.sleep(_YIELD_SECONDS)

    def _migrate(self) -> None:
        with self.records(Mode.EXCLUSIVE, UPKEEP_TIMEOUT) as records:
            if records.cipher.header.format == migrations.current():
                return  # another process was quicker
            # Only under the lock is the master key certain: it may have been rotated meanwhile.
            new = Cipher.generate(self._key, migrations.current(), self.header.store_id)
            migrate(records.session, records.cipher, new)
        self._cipher = new
        self.database.erase_journal()

    def rotate(self, key: Key, actor: str | None = None) -> None:
        """Encrypt everything with a new data key, wrapped by `key`, while the store is in use.

        From the first commit on, only `key` opens the store. If the call is interrupted, a second
        call finishes the work.
        """
        if not (self.is_rotating() and self.opener(key) is key):
            new = Cipher.generate(key, migrations.current(), self.header.store_id)
            if problems := self.check(None).problems:  # a damaged row cannot be re-encrypted
                raise TamperError(
                    f"The key was not rotated, as the store fails its check. {problems[0]} "
                    "Restore a backup, or run `bioauth check --repair`."
                )
            while not self._begin_rotation(new, key, actor):
                self.finish_rotation()
        self.finish_rotation()

    def _begin_rotation(self, new: Cipher, key: Key, actor: str | None) -> bool:
        """Make `new` the current data key. Return False if an earlier rotation is unfinished."""
        with ExitStack() as until_committed:
            with self.records(Mode.EXCLUSIVE) as records:
                if records.cipher.previous is not None:
                    return False
                require_still_saved(key)
                new = new.succeeding(records.cipher)
                begin_rotation(records.session, records.cipher, new, actor)
                until_committed.enter_context(self._rekeying)
            self._cipher, self._key = new, key
        return True

    def finish_rotation(self) -> None:
        """Re-encrypt the rows that are still under the previous data key, and drop that key."""
        cipher = self._current_cipher()
        if cipher.previous is not None:
            self.in_turns(Rotation(cipher, cipher.previous).step)
        self.database.erase_journal()

    def is_rotating(self) -> bool:
        """Return whether some rows may still be under the previous data key."""
        return self._current_cipher().previous is not None

    def warnings(self) -> tuple[str, ...]:
        unfinished = (
            "A key rotation is unfinished, so the old key still reads part of the store. "
            "Unless it is still running, run the same `bioauth rotate-key` again."
        )
        return (unfinished,) if self.is_rotating() else ()

    def opener(self, key: Key) -> Key | None:
        """Return the key that opens the store: `key`, its successor in its file, or None."""
        return opens(key, self._current_cipher())

    def _current_cipher(self) -> Cipher:
        with self.records(Mode.READ) as records:
            return records.cipher

    def check(self, earlier_head: str | None) -> CheckReport:
        with self.records(Mode.READ, UPKEEP_TIMEOUT) as records:
            return check(records, earlier_head)

    def copy_to(
        self, location: Location, action: str, *, checked: bool = True, actor: str | None = None
    ) -> None:
        """Copy one snapshot to a new store, and record that in the audit log as `action`.

        The copy appears only once it is complete and, if `checked`, has passed its check.
        """
        with creating(location) as target:
            with self.records(Mode.READ) as records:
                copy_rows(records.session, target)
            copy = Records(target, records.cipher, writable=False)
            if checked and (problems := check(copy, None).problems):
                raise TamperError(
                    f"Nothing was written, as the copy fails its check. {problems[0]} Keep your "
                    "earlier backups, and run `bioauth check`."
                )
            # A store too damaged to write to can still be copied as evidence.
            with nullcontext() if checked else suppress(TamperError), self.attempt() as transaction:
                transaction.audit_log.record(action, actor=actor, detail=target.database.name)
