"""The state that the routes share, and how they reach it."""

import os
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from bioauth.authenticator import Authenticator, Caller
from bioauth.server._access_control import AccessControl
from bioauth.server._metrics import Metrics
from bioauth.store import Token

_Result = TypeVar("_Result")

_BEARER = HTTPBearer(auto_error=False, description="From `bioauth token create`.")
# Enough to work through waits for the database; more would only contend for the interpreter.
_THREADS = min(2 * (os.cpu_count() or 1), 8)


class Service:
    def __init__(self, auth: Authenticator, max_body: int, rate_limit: float) -> None:
        self.auth = auth
        self.max_body = max_body
        self.access_control = AccessControl(auth, rate_limit)
        self.metrics = Metrics()
        self._threads = CapacityLimiter(_THREADS)

    async def run(self, work: Callable[[], _Result]) -> _Result:
        """Do blocking work on a thread, first come first served."""
        return await to_thread.run_sync(work, limiter=self._threads)


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def token_of(*roles: str) -> Any:
    """A dependency that lets only tokens of these roles through."""

    async def admit(
        request: Request,
        bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)],
    ) -> Token:
        return await service_of(request).access_control.admit(
            bearer.credentials if bearer else None, roles
        )

    return Depends(admit)


def caller_of(token: Token, request_id: str | None = None) -> Caller:
    return Caller(name=token.name, terminal=token.role != "admin", request_id=request_id)
