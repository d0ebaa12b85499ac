"""Divides one process's threads and memory among tokens, so that none can starve the others."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from fastapi import HTTPException

from bioauth.server._threads import Threads

_Result = TypeVar("_Result")

# This is enough to keep working while some wait for the database. More would only compete for
# the interpreter lock.
_THREADS = 8
_THREADS_PER_TOKEN = 4
_MAX_IN_FLIGHT = 64  # This counts the requests of one token.
_TIMEOUT = 10.0  # A request waits this many seconds for its turn.
_LARGE_BYTES = 2**19


@dataclass
class _Quota:
    """What one token may use. Its requests queue here first, so that tokens take turns."""

    in_flight: int = 0
    threads: asyncio.Semaphore = field(
        default_factory=lambda: asyncio.Semaphore(_THREADS_PER_TOKEN)
    )
    costly: asyncio.Semaphore = field(default_factory=asyncio.Semaphore)


class FairQueue:
    """Gives each token its turn at the threads. It is not thread safe, so only the loop uses it."""

    def __init__(self) -> None:
        self.executor = Threads(_THREADS, "work")
        self.threads = asyncio.Semaphore(_THREADS)
        self.large = asyncio.Semaphore()
        self._quotas: defaultdict[str, _Quota] = defaultdict(_Quota)

    @asynccontextmanager
    async def place(self, token_name: str, *, may_refuse: bool = True) -> AsyncIterator["Place"]:
        """Enter the queue. A step of a stream is never refused: streams have their own limit."""
        quota = self._quotas[token_name]
        if may_refuse and quota.in_flight >= _MAX_IN_FLIGHT:
            message = f"This token has {_MAX_IN_FLIGHT} requests in flight. Wait for their answers."
            raise HTTPException(429, message, {"Retry-After": "1"})
        quota.in_flight += 1
        try:
            async with AsyncExitStack() as held:
                yield Place(self, quota, held)
        finally:
            quota.in_flight -= 1


class Place:
    """One request's place in the queue.

    A request is *costly* if it is an upload or has a large body. A token has one costly request at
    a time, and the process works on one large body at a time.
    """

    def __init__(self, queue: FairQueue, quota: _Quota, held: AsyncExitStack) -> None:
        self._queue, self._quota, self._held = queue, quota, held
        self._time_left = _TIMEOUT
        self._size = 0
        self._costly = False

    async def make_room(self, size: int) -> None:
        """Count a piece of the body. A large body waits for its turn, with its rest unread."""
        self._size += size
        if self._size > _LARGE_BYTES:
            await self.count_as_costly()

    async def count_as_costly(self) -> None:
        if not self._costly:
            await self._wait_for(self._quota.costly)
            self._costly = True

    async def run(self, work: Callable[[], _Result], head_start: float = 0) -> _Result:
        """Wait for a thread, and do blocking work on it. Call this only once.

        For its first `head_start` seconds the work runs alone, as `Threads` explains.
        """
        if self._size > _LARGE_BYTES:
            await self._wait_for(self._queue.large)
        await self._wait_for(self._quota.threads)
        await self._wait_for(self._queue.threads)
        return await self._queue.executor.run(work, head_start)

    async def _wait_for(self, turn: asyncio.Semaphore) -> None:
        """Acquire `turn`, in the order of arrival, or raise a 503 when the time is up."""
        clock = asyncio.get_running_loop().time
        deadline = clock() + self._time_left
        try:
            async with asyncio.timeout_at(deadline if turn.locked() else None):
                await self._held.enter_async_context(turn)
        except TimeoutError:
            message = "The server or its store is too slow, so nothing was decided. Try again."
            raise HTTPException(503, message, {"Retry-After": "1"}) from None
        self._time_left = deadline - clock()
