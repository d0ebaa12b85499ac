"""Rotates a key file together with its store."""

import os
from contextlib import ExitStack
from pathlib import Path

from bioauth.errors import StoreError, WrongKeyError, _busy
from bioauth.store._file_locks import Lock, locked
from bioauth.store._files import copy_access, new_file, sync_folder, unused_name
from bioauth.store._store import Store
from bioauth.store.backends.database import UPKEEP_TIMEOUT, Mode
from bioauth.store.keys.cipher import opens
from bioauth.store.keys.master import Key, pending_path, read_pending


def replace_key_file(path: Path, store: Store, actor: str | None = None) -> Path:
    """Put a new key in `path`, and return where the old key is kept for older backups.

    The new key is saved beside `path` before the store changes, and `Key.load(path)` also looks
    there. So `path` opens the store after an interruption at any point. No key is ever deleted.

    Rotations of one file wait for each other on a file lock. That lock may not reach another
    machine. Therefore the two steps that could lose a key, changing the store's key and replacing
    the file, each check the other's state while they hold the store's own exclusive lock.
    """
    with ExitStack() as stack:
        try:
            lock = stack.enter_context(locked(path, UPKEEP_TIMEOUT))
        except OSError as error:
            raise WrongKeyError(f"Cannot read the key file {path}: {error.strerror}.") from None
        if lock is Lock.BUSY:
            raise _busy(StoreError(f"Another process is still rotating {path}: try again later."))
        if store.opener(Key.load(path)) is None:
            raise WrongKeyError(f"{path} does not open this store: give the key file that does.")
        pending = pending_path(path)
        if not os.path.lexists(pending):  # one that exists was made in advance, or is in use
            Key.generate().save(pending)
        new = Key(read_pending(path), path.absolute())
        copy_access(path, pending)
        store.rotate(new, actor)
        with store.records(Mode.EXCLUSIVE) as records:
            if not (pending.exists() and opens(Key(read_pending(path)), records.cipher)):
                raise StoreError(
                    f"Another rotation changed the store's key meanwhile, so this one left {path} "
                    "as it is. Run `bioauth check` to see which key opens the store."
                )
            return _retire(path, pending)


def _retire(path: Path, pending: Path) -> Path:
    """Keep the key in `path` under a new name, and move the pending key into its place."""
    retired = unused_name(path, "retired")
    with new_file(retired) as draft:
        draft.write_bytes(path.read_bytes())
    try:
        pending.replace(path)
        sync_folder(path.parent)
    except OSError as error:
        raise StoreError(
            f"The store is under the key in {pending}, which could not be renamed to {path}: "
            f"{error.strerror}."
        ) from None
    return retired
