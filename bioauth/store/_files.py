"""Files that appear whole or not at all, and never in the place of another."""

import os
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


def sync_folder(folder: Path) -> None:
    """Make new names in `folder` survive a power cut."""
    if os.name == "posix":
        _sync(folder, os.O_RDONLY)


def _publish(draft: Path, path: Path) -> None:
    _sync(draft, os.O_RDWR)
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
