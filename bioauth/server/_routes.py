"""The routes. Their docstrings are the descriptions in /openapi.json."""

import asyncio
import time
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from bioauth.authenticator import Enrolment, Status
from bioauth.server import _answers, _requests
from bioauth.server._body import describe_body, read_json, read_json_or_form
from bioauth.server._service import caller_of, service_of, token_of
from bioauth.store import Token

_MayVerify = Annotated[Token, token_of("terminal", "verify", "confirm", "admin")]
_MayIdentify = Annotated[Token, token_of("terminal", "admin")]
_MayConfirm = Annotated[Token, token_of("confirm", "admin")]
_Admin = Annotated[Token, token_of("admin")]

_VERIFY = (_requests.VerifySamples, _requests.VerifyFiles)
_IDENTIFY = (_requests.IdentifySamples, _requests.IdentifyFiles)
_ENROLL = (_requests.EnrollSamples, _requests.EnrollFiles)
BODIES = (*_VERIFY, *_IDENTIFY, *_ENROLL, _requests.User, _requests.Attempt)

# A terminal hears of a refusal only on a multiple of this many seconds. The decoy for an unknown
# user costs about as much as a real one; this hides what is left, such as a longer history.
_REFUSAL_TICK = 0.1

_PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": _answers.Problem, "description": "The request is at fault."},
    503: {"model": _answers.Problem, "description": "The store is down. Try again."},
}
router = APIRouter(responses=_PROBLEMS, generate_unique_id_function=lambda route: route.name)


@router.post("/v1/verify", openapi_extra=describe_body(*_VERIFY))
async def verify(
    request: Request, token: _MayVerify
) -> _answers.Decision | _answers.TerminalDecision:
    """Decide whether recordings are of the user they claim. A refusal is a 200 too."""
    service = service_of(request)
    body = await read_json_or_form(request, *_VERIFY, service.max_body)
    caller, start = caller_of(token, body.request_id), time.monotonic()
    decision = await service.run(
        lambda: service.auth.verify(body.user_id, body.read(), caller=caller)
    )
    service.metrics.decisions.labels("verify", decision.outcome).inc()
    if not caller.terminal:
        return _answers.Decision.model_validate(decision)
    if not decision:
        await asyncio.sleep((start - time.monotonic()) % _REFUSAL_TICK)
    return _answers.TerminalDecision.model_validate(decision)


@router.post("/v1/identify", openapi_extra=describe_body(*_IDENTIFY))
async def identify(
    request: Request, token: _MayIdentify
) -> _answers.Identification | _answers.TerminalIdentification:
    """Find whose recordings these are. `user_id` is null for a stranger."""
    service = service_of(request)
    body = await read_json_or_form(request, *_IDENTIFY, service.max_body)
    caller = caller_of(token, body.request_id)
    found = await service.run(
        lambda: service.auth.identify(body.read(), top=body.top, caller=caller)
    )
    service.metrics.decisions.labels("identify", found.outcome).inc()
    answer = _answers.TerminalIdentification if caller.terminal else _answers.Identification
    return answer.model_validate(found)


@router.post("/v1/confirm", openapi_extra=describe_body(_requests.Attempt))
async def confirm(
    request: Request, token: _MayConfirm
) -> _answers.Confirmation | _answers.TerminalConfirmation:
    """Say that the person behind an attempt passed the fallback. Needs a confirm or admin token."""
    service = service_of(request)
    body = await read_json(request, _requests.Attempt, service.max_body)
    caller = caller_of(token)
    result = await service.run(lambda: service.auth._confirm(body.attempt_id, caller))
    answer = _answers.TerminalConfirmation if caller.terminal else _answers.Confirmation
    return answer.model_validate(result)


@router.post("/v1/enroll", openapi_extra=describe_body(*_ENROLL))
async def enroll(request: Request, token: _Admin) -> Enrolment:
    """Enrol a user. Needs an admin token."""
    service = service_of(request)
    body = await read_json_or_form(request, *_ENROLL, service.max_body)
    caller = caller_of(token, body.request_id)
    return await service.run(
        lambda: service.auth.enroll(
            body.user_id, body.read(), add=body.add, replace=body.replace, caller=caller
        )
    )


@router.post("/v1/remove", openapi_extra=describe_body(_requests.User))
async def remove(request: Request, token: _Admin) -> _answers.Done:
    """Erase a user. Needs an admin token."""
    service = service_of(request)
    body = await read_json(request, _requests.User, service.max_body)
    await service.run(lambda: service.auth.remove(body.user_id, caller=caller_of(token)))
    return _answers.Done(user_id=body.user_id)


@router.post("/v1/unlock", openapi_extra=describe_body(_requests.User))
async def unlock(request: Request, token: _Admin) -> _answers.Done:
    """Clear a user's failed attempts. Needs an admin token."""
    service = service_of(request)
    body = await read_json(request, _requests.User, service.max_body)
    await service.run(lambda: service.auth.unlock(body.user_id, caller=caller_of(token)))
    return _answers.Done(user_id=body.user_id)


@router.get("/v1/status", dependencies=[token_of("admin")])
async def status(request: Request) -> Status:
    """The policy, the calibration and the measured false-match rate. Needs an admin token."""
    service = service_of(request)
    return await service.run(service.auth.status)


@router.get(
    "/metrics",
    dependencies=[token_of("monitor", "admin")],
    responses={200: {"content": {"text/plain": {}}}},
    response_model=None,
)
async def metrics(request: Request) -> Response:
    """This server's counters, for Prometheus. Needs a monitor or admin token."""
    text = generate_latest(service_of(request).metrics.registry)
    return Response(text, media_type=CONTENT_TYPE_LATEST)


@router.get("/healthz")
def healthz(request: Request) -> _answers.Health:
    """200 while the store can be read, and 503 otherwise. Needs no token."""
    _ = service_of(request).auth.policy
    return _answers.Health(status="ok")
