"""Limits how many streams are open at once, for each token and for each worker."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fastapi import HTTPException

_MAX_IN_WORKER = 256  # This is half of its connections, so that ordinary requests still get in.
_RETRY = {"Retry-After": "1"}


class StreamSlots:
    """Counts the open streams. Workers that are given the same `folder` share the limit.

    It is not thread safe, and only the event loop uses it.
    """

    def __init__(self, per_token: int, folder: Path | None) -> None:
        self._per_token, self._folder = per_token, folder
        self._open = Counter[str]()

    @contextmanager
    def hold(self, token_name: str) -> Iterator[None]:
        """Hold one slot, or raise a 429 or a 503."""
        if self._open[token_name] >= self._per_token:
            raise self._too_many()
        if self._open.total() >= _MAX_IN_WORKER:
            raise HTTPException(503, "This server has too many streams open. Try again.", _RETRY)
        file = None if self._folder is None else self._lock_a_file(self._folder, token_name)
        self._open[token_name] += 1
        try:
            yield
        finally:
            self._open[token_name] -= 1
            if file is not None:
                os.close(file)

    def _lock_a_file(self, folder: Path, token_name: str) -> int:
        """Each slot is a file lock, which the system releases if its worker is killed."""
        import fcntl  # Windows lacks it, but has no workers either.

        name = hashlib.sha256(token_name.encode()).hexdigest()
        for slot in range(self._per_token):
            file = os.open(folder / f"{name}.stream{slot}", os.O_RDWR | os.O_CREAT, 0o600)
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(file)
            else:
                return file
        raise self._too_many()

    def _too_many(self) -> HTTPException:
        message = f"This token has {self._per_token} streams open. Wait for one to end."
        return HTTPException(429, message, _RETRY)
