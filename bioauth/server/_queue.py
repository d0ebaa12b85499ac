"""Shares one process's threads and memory among tokens, so that none can crowd the others out."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from fastapi import HTTPException

from bioauth.server._threads import Threads

_Result = TypeVar("_Result")

# Enough to work through waits for the database; more would only contend for the interpreter.
_THREADS = 8
_THREADS_A_TOKEN = 4
_MOST_IN_HAND = 64  # requests of one token
_PATIENCE = 10.0  # seconds that a request waits for its turn
_LARGE_BYTES = 2**19


@dataclass
class _Share:
    """One token's. Its requests queue here first, so each token gets its turn at what is common."""

    in_hand: int = 0
    threads: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_THREADS_A_TOKEN))
    costly: asyncio.Semaphore = field(default_factory=asyncio.Semaphore)


class FairQueue:
    """Only the event loop uses it."""

    def __init__(self) -> None:
        self.executor = Threads(_THREADS, "work")
        self.threads = asyncio.Semaphore(_THREADS)
        self.large = asyncio.Semaphore()
        self._shares: defaultdict[str, _Share] = defaultdict(_Share)

    @asynccontextmanager
    async def place(self, token_name: str) -> AsyncIterator["Place"]:
        share = self._shares[token_name]
        if share.in_hand >= _MOST_IN_HAND:
            message = f"This token has {_MOST_IN_HAND} requests in hand. Wait for their answers."
            raise HTTPException(429, message, {"Retry-After": "1"})
        share.in_hand += 1
        try:
            async with AsyncExitStack() as held:
                yield Place(self, share, held)
        finally:
            share.in_hand -= 1


class Place:
    """One request's way through the queue.

    A token has one costly request at a time, and the process works on one large body at a time.
    """

    def __init__(self, queue: FairQueue, share: _Share, held: AsyncExitStack) -> None:
        self._queue, self._share, self._held = queue, share, held
        self._patience = _PATIENCE
        self._size = 0
        self._costly = False

    async def make_room(self, size: int) -> None:
        """Call it as the body arrives. The rest of a large one waits in the network."""
        self._size += size
        if self._size > _LARGE_BYTES:
            await self.count_as_costly()

    async def count_as_costly(self) -> None:
        if not self._costly:
            await self._wait_for(self._share.costly)
            self._costly = True

    async def run(self, work: Callable[[], _Result], head_start: float = 0) -> _Result:
        """Do blocking work on a thread, once."""
        if self._size > _LARGE_BYTES:
            await self._wait_for(self._queue.large)
        await self._wait_for(self._share.threads)
        await self._wait_for(self._queue.threads)
        return await self._queue.executor.run(work, head_start)

    async def _wait_for(self, turn: asyncio.Semaphore) -> None:
        """Semaphores are first come, first served."""
        clock = asyncio.get_running_loop().time
        deadline = clock() + self._patience
        try:
            async with asyncio.timeout_at(deadline if turn.locked() else None):
                await self._held.enter_async_context(turn)
        except TimeoutError:
            message = "The server or its store is too slow, so nothing was decided. Try again."
            raise HTTPException(503, message, {"Retry-After": "1"}) from None
        self._patience = deadline - clock()
