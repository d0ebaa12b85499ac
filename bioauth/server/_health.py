"""Whether a decision could be written now."""

import asyncio
import time
from concurrent.futures import Future, ThreadPoolExecutor

from bioauth.errors import StoreError
from bioauth.store import Store

_FRESH_SECONDS = 0.25
_PATIENCE = 3.0  # seconds


class Health:
    """Anyone may ask, and a probe is a write, so those who ask together share one."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1, "health")
        self._probe: Future[str | None] | None = None
        self._started = 0.0

    async def require(self) -> None:
        now = time.monotonic()
        if self._probe is None or (self._probe.done() and now - self._started > _FRESH_SECONDS):
            self._probe, self._started = self._thread.submit(self._problem), now
        try:
            async with asyncio.timeout(_PATIENCE):
                problem = await asyncio.shield(asyncio.wrap_future(self._probe))
        except TimeoutError:
            problem = f"The store did not take a write within {_PATIENCE:g} s."
        if problem:
            raise StoreError(problem)

    def _problem(self) -> str | None:
        try:
            self._store.require_writable()
        except StoreError as error:
            return str(error)
        return None
