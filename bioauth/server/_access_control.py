"""Decides who may call, and how often."""

import math
import time
from collections.abc import Callable, Collection

from fastapi import HTTPException
from fastapi.concurrency import run_in_threadpool

from bioauth.authenticator import Authenticator
from bioauth.store import Token

_BURST_SECONDS = 2


class RateLimit:
    """A token bucket for each name. Not thread safe: only the event loop uses it."""

    def __init__(self, per_second: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_second = per_second
        self._capacity = max(1.0, per_second * _BURST_SECONDS)
        self._clock = clock
        self._buckets: dict[str, tuple[float, float]] = {}

    def wait(self, name: str) -> float:
        """Count a request and return 0, or return the seconds until there is room for one."""
        now = self._clock()
        level, then = self._buckets.get(name, (self._capacity, now))
        level = min(self._capacity, level + (now - then) * self._per_second)
        if level < 1:
            return (1 - level) / self._per_second
        self._buckets[name] = (level - 1, now)
        return 0


class AccessControl:
    def __init__(self, auth: Authenticator, rate_limit: float) -> None:
        self._auth = auth
        self._rate = RateLimit(rate_limit)

    async def admit(self, secret: str | None, roles: Collection[str]) -> Token:
        # Looked up each time, so that a revocation holds at once on every server.
        token = await run_in_threadpool(self._auth.tokens.authenticate, secret) if secret else None
        if token is None:
            raise HTTPException(
                401,
                "Send a valid token as 'Authorization: Bearer ...'; see 'bioauth token create'.",
                {"WWW-Authenticate": "Bearer"},
            )
        if seconds := math.ceil(self._rate.wait(token.name)):
            raise HTTPException(
                429,
                f"This token has made too many requests. Wait {seconds} s.",
                {"Retry-After": str(seconds)},
            )
        if token.role not in roles:
            raise HTTPException(403, f"This route needs a token of role {' or '.join(roles)}.")
        return token
