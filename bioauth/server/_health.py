"""Checks whether a decision could be written now."""

import asyncio
import time
from concurrent.futures import Future, ThreadPoolExecutor

from bioauth.errors import StoreError
from bioauth.store import Store

_FRESH_SECONDS = 0.25
_TIMEOUT = 3.0  # It is in seconds.


class Health:
    """Answers /healthz.

    Anyone may ask, and each check writes to the store. So requests that come together share one.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1, "health")
        self._check: Future[str | None] | None = None
        self._started = 0.0

    async def require(self) -> None:
        """Raise `StoreError` unless the store has just taken a write."""
        now = time.monotonic()
        if self._check is None or (self._check.done() and now - self._started > _FRESH_SECONDS):
            self._check, self._started = self._thread.submit(self._problem), now
        try:
            async with asyncio.timeout(_TIMEOUT):
                problem = await asyncio.shield(asyncio.wrap_future(self._check))
        except TimeoutError:
            problem = f"The store did not take a write within {_TIMEOUT:g} s."
        if problem:
            raise StoreError(problem)

    def _problem(self) -> str | None:
        try:
            self._store.require_writable()
        except StoreError as error:
            return str(error)
        return None
