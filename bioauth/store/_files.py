"""Files that appear whole or not at all, and never in the place of another."""

import itertools
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bioauth.errors import StoreError


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield an empty draft of mode 0600, which becomes `path` if the block succeeds."""
    try:
        if os.path.lexists(path):
            raise FileExistsError
        descriptor, name = tempfile.mkstemp(".draft", f".{path.name}.", path.parent)
        os.close(descriptor)
        draft = Path(name)
        try:
            yield draft
            _publish(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        sync_folder(path.parent)
    except FileExistsError:
        raise StoreError(f"{path} exists and is never overwritten: choose another name.") from None
    except OSError as error:
        raise StoreError(f"Cannot write {path}: {error.strerror}.") from None


def unused_name(path: Path, label: str) -> Path:
    """`PATH.LABEL-N`, with the first N that is free."""
    names = (path.with_name(f"{path.name}.{label}-{n}") for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def copy_access(old: Path, new: Path) -> None:
    """Give `new` the owner, group, mode and ACL of `old`, for the service that uses it."""
    try:
        wanted, found = old.stat(), new.stat()
        if (wanted.st_uid, wanted.st_gid) != (found.st_uid, found.st_gid):
            os.chown(new, wanted.st_uid, wanted.st_gid)
        shutil.copystat(old, new)
        os.utime(new)
        sync_file(new)
    except OSError as error:
        raise StoreError(
            f"Cannot give {new} the owner and mode of {old}: {error.strerror}. "
            "Run this as that owner, or as root."
        ) from None


def sync_file(path: Path) -> None:
    _sync(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)


def sync_folder(folder: Path) -> None:
    """Make new names in `folder` survive a power cut."""
    if os.name == "posix":
        _sync(folder, os.O_RDONLY)


def _publish(draft: Path, path: Path) -> None:
    sync_file(draft)
    try:
        path.hardlink_to(draft)
    except FileExistsError:
        raise
    except OSError:  # FAT has no links: claim the name, then fill it
        path.touch(0o600, exist_ok=False)
        draft.replace(path)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
