"""Rotation of a key file in step with its store."""

import itertools
import os
from collections.abc import Callable
from pathlib import Path

from bioauth.errors import StoreError
from bioauth.store._files import new_file, sync_folder
from bioauth.store._keys import Key, pending_path


def replace_key_file(path: Path, rotate: Callable[[Key], None]) -> Path:
    """Put a new key in `path`, and return where the old one is kept for older backups.

    The new key is durable beside `path` before the store changes, and `Key.load(path)` looks
    there, so `path` opens the store after an interruption at any point. No key is ever deleted.
    """
    pending = pending_path(path)
    if not pending.exists():  # else a rotation was interrupted, and the store may be under it
        Key.generate().save(pending)
    _keep_owner(path, pending)
    rotate(Key(Key.load(pending)._wrapper, path.absolute()))
    names = (path.with_name(f"{path.name}.retired-{n}") for n in itertools.count(1))
    retired = next(name for name in names if not os.path.lexists(name))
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


def _keep_owner(old: Path, new: Path) -> None:
    """Root may rotate the key of a service, which must still be able to read it."""
    if os.name == "posix" and os.geteuid() == 0:
        owner = old.stat()
        try:
            os.chown(new, owner.st_uid, owner.st_gid)
        except OSError as error:
            raise StoreError(f"Cannot give {new} the owner of {old}: {error.strerror}.") from None
