"""The state that the routes share, and the `Call` through which a route reaches it."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.requests import HTTPConnection

from bioauth._service.pause import Wait, deferred, until_tick
from bioauth.authenticator import Authenticator, Caller, engine_of
from bioauth.errors import InputError
from bioauth.recording import Recording
from bioauth.sensors import Sensor
from bioauth.server._access_control import AccessControl
from bioauth.server._answers import Problem
from bioauth.server._body import FORM, JSON, check_json, chunks, media_type
from bioauth.server._connections import protect
from bioauth.server._form import parse_form
from bioauth.server._health import Health
from bioauth.server._metrics import Metrics, name_caller
from bioauth.server._openapi import describe_body
from bioauth.server._queue import FairQueue
from bioauth.server._requests import WithFiles, WithSamples, models_of
from bioauth.server._sessions import SESSION_HEADER, session_secret
from bioauth.server._stream_slots import StreamSlots
from bioauth.server._threads import Threads
from bioauth.store import Token

_Result = TypeVar("_Result")
_Handler = TypeVar("_Handler", bound=Callable[..., Any])
SensorFor = Callable[[str], Sensor]  # It takes a user id, which only a simulated sensor uses.

_BEARER = HTTPBearer(auto_error=False, description="From `bioauth token create`.")
# A terminal hears of a refusal only on a multiple of this many seconds. The decoy for an unknown
# user costs about as much as a real user, and this hides what is left, such as a longer history.
_REFUSAL_TICK = 0.1
# Seconds for which a job runs alone (see `Threads`). The first is enough for one attempt, and for
# another worker's attempt before it.
_HEAD_START = 0.025
_STEP_HEAD_START = 0.005
# A request that lasts longer than this has its token looked up again.
_TRUSTED_SECONDS = 1.0

_PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Problem, "description": "The request is at fault."},
    503: {"model": Problem, "description": "The store is down or busy. Try again."},
}


@dataclass(frozen=True)
class Service:
    auth: Authenticator
    max_body: int
    access_control: AccessControl
    queue: FairQueue
    anonymous: Threads  # It serves requests that need no token, so that they delay no others.
    stream_slots: StreamSlots
    health: Health
    metrics: Metrics
    sensor: SensorFor | None
    simulated: bool


class Call:
    """A request or a stream whose token was admitted.

    Attributes:
        is_terminal: the token is not an admin's, so it may not see scores or candidates.
    """

    def __init__(self, connection: HTTPConnection, token: Token, secret: str) -> None:
        self.service = service_of(connection)
        self.auth = self.service.auth
        self.engine = engine_of(self.auth)
        self.store = self.engine.store
        self.is_terminal = token.role != "admin"
        self._connection, self.token, self._secret = connection, token, secret
        self._received = self._authenticated = time.perf_counter()

    async def require_token(self) -> None:
        """Call it after a wait, so that no slow body or long answer outlasts a revocation."""
        if time.perf_counter() - self._authenticated >= _TRUSTED_SECONDS:
            await self.service.access_control.authenticate(self._secret, _address(self._connection))
            self._authenticated = time.perf_counter()

    def caller(
        self,
        request_id: str | None = None,
        idempotency_key: str | None = None,
        *,
        visit: str | None = None,
        pilot: Literal["observe", "learn"] | None = None,
    ) -> Caller:
        """Describe this request to the SDK, or raise a 403 if the token may not run a pilot."""
        if pilot and self.is_terminal and self.token.pilot not in (pilot, "learn"):
            # A pilot's failures lock nobody out, so only an admin may grant the right to them.
            raise HTTPException(
                403, f"This token may not run a pilot. Create one with '--pilot {pilot}'."
            )
        if idempotency_key is not None:
            # The header's standard puts the key in quotation marks, but most clients do not.
            key = idempotency_key.removeprefix('"').removesuffix('"')
            if request_id not in (None, key, idempotency_key):
                raise InputError("request_id and the header Idempotency-Key must be the same.")
            request_id = request_id or key
        return Caller(
            self.token.name,
            self.is_terminal,
            request_id,
            idempotent=idempotency_key is not None,
            fmr=self.token.fmr,
            pilot=pilot,
            visit=visit,
        )

    def recordings(self, body: WithSamples | WithFiles) -> list[Recording]:
        """Read a body's recordings. Those of a token that is bound to a device come from it."""
        return [self.from_own_device(one) for one in body.read()]

    def from_own_device(self, recording: Recording) -> Recording:
        device = self.token.device
        if device is None or recording.device == device:
            return recording
        if recording.device is not None:
            raise HTTPException(403, f"This token may send recordings only from {device}.")
        return replace(recording, device=device)

    def record(self, action: str, user_id: str | None, detail: str | None = None) -> None:
        """Audit an act that changes nothing else. It blocks, so call it on a thread."""
        with self.store.attempt() as transaction:
            transaction.audit_log.record(action, user_id, actor=self.token.name, detail=detail)

    async def run(self, work: Callable[[], _Result]) -> _Result:
        """Do blocking work on a thread, when it is this token's turn."""
        return await self._run(work, head_start=0, may_refuse=True)

    async def run_step(self, work: Callable[[], _Result]) -> _Result:
        """Do one step of a stream as `run` does. Most steps only compute, whatever the store."""
        self._received = time.perf_counter()
        head_start = _HEAD_START if self.store.database.one_writer else _STEP_HEAD_START
        return await self._run(work, head_start, may_refuse=False)

    async def _run(
        self, work: Callable[[], _Result], head_start: float, may_refuse: bool
    ) -> _Result:
        async with self.service.queue.place(self.token.name, may_refuse=may_refuse) as place:
            result, wait = await place.run(lambda: _deferring_pads(work), head_start)
        await asyncio.sleep(wait.remaining())
        return result

    async def run_on_body(self, work: Callable[[Any], _Result], body_type: object) -> _Result:
        """Receive the body, then parse it and do `work` with it as `run` does.

        `body_type` is a model, or the union of a model for JSON and one for a multipart form.
        """
        json_model, form_model = models_of(body_type)
        request, limit, parts = self._connection, self.service.max_body, list[bytes]()
        assert isinstance(request, Request)
        form = form_model if media_type(request) == FORM else None
        if form is None and media_type(request) != JSON:
            raise HTTPException(415, f"Send Content-Type: {JSON}, or {FORM} to upload a recording.")

        def parse() -> object:
            body = b"".join(parts)
            parts.clear()
            if form:
                return form.model_validate(parse_form(request.headers["content-type"], body))
            check_json(body, limit)
            return json_model.model_validate_json(body, strict=True)

        async with self.service.queue.place(self.token.name) as place:
            async for chunk in chunks(request, limit):
                parts.append(chunk)
                await place.make_room(len(chunk))
            await self.require_token()
            self._received = time.perf_counter()
            if form:  # A small file may unpack to a large recording.
                await place.count_as_costly()
            head_start = _HEAD_START if self.store.database.one_writer else 0
            result, wait = await place.run(
                lambda: _deferring_pads(lambda: work(parse())), head_start
            )
        await asyncio.sleep(wait.remaining())
        return result

    async def hide_time_taken(self) -> None:
        """Wait for the next tick since the body arrived, or since the last step began."""
        await asyncio.sleep(until_tick(self._received, _REFUSAL_TICK))


def _deferring_pads(work: Callable[[], _Result]) -> tuple[_Result, Wait]:
    """Do the work, and return the pause that would hide its duration instead of sleeping.

    The event loop then waits, which leaves the thread free for other requests.
    """
    with deferred() as wait:
        return work(), wait


def service_of(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


async def admit(connection: HTTPConnection, secret: str) -> Call:
    """Check the token, its rate limit and its role for this route, or raise an `HTTPException`."""
    access_control = service_of(connection).access_control
    token = await access_control.authenticate(secret, _address(connection))
    name_caller(connection.scope, token.name)
    access_control.admit(token, connection.scope["route"].path)
    protect(connection.scope)
    return Call(connection, token, secret)


async def _admit_request(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
) -> Call:
    secret = bearer.credentials if bearer else ""
    if not bearer and SESSION_HEADER in request.headers:  # It comes from the desk in a browser.
        service = service_of(request)
        store = engine_of(service.auth).store
        secret = await service.access_control.look_up(lambda: session_secret(store, request))
    return await admit(request, secret)


def _address(connection: HTTPConnection) -> str:
    return connection.client.host if connection.client else "an unknown address"


# A route with a parameter of this type runs only for the roles that `_roles` lists for it.
Admitted = Annotated[Call, Depends(_admit_request)]


class Router(APIRouter):
    """A router whose routes keep their plain names in /openapi.json, and list their errors."""

    def __init__(self) -> None:
        super().__init__(responses=_PROBLEMS, generate_unique_id_function=lambda route: route.name)

    def post_body(self, path: str, **options: Any) -> Callable[[_Handler], _Handler]:
        """Make a POST route of a blocking function ``handler(call, body)``, which gets a thread.

        The annotation of `body` says how to parse it: see `Call.run_on_body`.
        """

        def register(handler: _Handler) -> _Handler:
            body_type = handler.__annotations__["body"]

            async def route(call: Admitted) -> Any:
                return await call.run_on_body(partial(handler, call), body_type)

            route.__name__, route.__doc__ = handler.__name__, handler.__doc__
            route.__annotations__["return"] = handler.__annotations__["return"]
            self.post(path, openapi_extra=describe_body(body_type), **options)(route)
            return handler

        return register
