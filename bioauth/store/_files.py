"""Writes private files that appear whole or not at all, and never replace another file."""

import itertools
import os
import re
import secrets
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bioauth.errors import StoreError
from bioauth.store._file_locks import Lock, locked

if sys.platform != "win32":
    import fcntl

_WINDOWS = sys.platform == "win32"
_DRAFT_FOLDER = re.compile(r"bioauth-unfinished-[0-9a-f]{16}")
_DRAFT_LOCK = "in-use"


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield an empty draft that only its owner can read. It becomes `path` if the block succeeds.

    Raises `StoreError` if `path` exists or cannot be written.
    """
    try:
        if os.path.lexists(path):
            raise FileExistsError
        with draft_in(path.parent) as draft:
            yield draft
            _publish(draft, path)
        sync_folder(path.parent)
    except FileExistsError:
        raise StoreError(f"{path} exists and is never overwritten: choose another name.") from None
    except OSError as error:
        raise StoreError(f"Cannot write {path}: {error.strerror}.") from None


def replace_file(path: Path, data: bytes) -> None:
    """Write a file atomically and durably. It keeps its owner and mode, and a new one is private.

    Raises `OSError` or `StoreError` if it cannot be written.
    """
    with draft_in(path.parent) as draft:
        draft.write_bytes(data)
        sync_file(draft)
        if path.exists():
            copy_access(path, draft)
        draft.replace(path)
    sync_folder(path.parent)


@contextmanager
def draft_in(folder: Path) -> Iterator[Path]:
    """Yield an empty private file, alone in a new subfolder that is deleted afterwards.

    A process that is killed cannot delete its draft, which may be a whole store or a key. So the
    subfolder has a visible name, and the next draft in `folder` deletes those that nobody has
    locked.
    """
    _delete_abandoned_drafts(folder)
    with ExitStack() as stack:
        while True:
            scratch = folder / f"bioauth-unfinished-{secrets.token_hex(8)}"
            scratch.mkdir(0o700)
            # Until it is locked, another process may take it for abandoned and delete it.
            with suppress(FileNotFoundError):
                lock = stack.enter_context(locked(scratch / _DRAFT_LOCK, 0, create=True))
                if lock is not Lock.BUSY:
                    stack.callback(shutil.rmtree, scratch, ignore_errors=True)
                    (draft := scratch / "draft").touch(0o600)
                    break
        if _WINDOWS:
            from bioauth.store import _windows_acl

            with suppress(OSError):  # FAT has no ACLs, and `Key.load` warns of an open file
                _windows_acl.write_acl(draft, _windows_acl.PRIVATE)
        yield draft


def _delete_abandoned_drafts(folder: Path) -> None:
    for scratch in folder.glob("bioauth-unfinished-*"):
        if _DRAFT_FOLDER.fullmatch(scratch.name) and not scratch.is_symlink():
            with suppress(OSError), locked(scratch / _DRAFT_LOCK, 0, create=True) as lock:
                if lock is Lock.HELD:
                    shutil.rmtree(scratch)


def unused_name(path: Path, label: str) -> Path:
    """Return `PATH.LABEL-N`, with the first N that is free."""
    names = (path.with_name(f"{path.name}.{label}-{n}") for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def copy_access(old: Path, new: Path) -> None:
    """Give `new` the owner, group, mode and ACL of `old`, so that the same service can use it."""
    try:
        wanted, found = old.stat(), new.stat()
        if (wanted.st_uid, wanted.st_gid) != (found.st_uid, found.st_gid):
            os.chown(new, wanted.st_uid, wanted.st_gid)
        shutil.copystat(old, new)
        os.utime(new)
        sync_file(new)
        if _WINDOWS:
            from bioauth.store import _windows_acl

            _windows_acl.write_acl(new, _windows_acl.read_acl(old))
    except OSError as error:
        raise StoreError(
            f"Cannot give {new} the owner and mode of {old}: {error.strerror}. "
            "Run this as that owner, or as root."
        ) from None


def loose_access(path: Path, mode: int) -> str | None:
    """If other users may use a file of this mode, return the evidence and the remedy."""
    if not _WINDOWS:
        return f"(mode {stat.S_IMODE(mode):04o}): run chmod 600 on it" if mode & 0o077 else None
    from bioauth.store import _windows_acl

    with suppress(OSError):
        if groups := _windows_acl.broad_groups(_windows_acl.read_acl(path)):
            return f"({', '.join(groups)}): remove them from its permissions with icacls"
    return None


def sync_file(path: Path) -> None:
    """Make the contents of a file survive a power cut."""
    _sync(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)


def sync_folder(folder: Path) -> None:
    """Make new names in `folder` survive a power cut."""
    if os.name == "posix":
        _sync(folder, os.O_RDONLY)


def _publish(draft: Path, path: Path) -> None:
    sync_file(draft)
    try:
        path.hardlink_to(draft)  # unlike a rename, this fails if `path` exists
    except FileExistsError:
        raise
    except OSError:  # FAT has no links, so claim the name first and then fill it
        path.touch(0o600, exist_ok=False)
        draft.replace(path)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        # On macOS fsync leaves the data in the drive's cache. Some file systems refuse a full sync.
        if not _WINDOWS and (full_sync := getattr(fcntl, "F_FULLFSYNC", None)):
            with suppress(OSError):
                fcntl.fcntl(descriptor, full_sync)
                return
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
