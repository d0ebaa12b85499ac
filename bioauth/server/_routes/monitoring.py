"""The routes that tell how the service stands."""

from fastapi import Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from bioauth._service.status import read_status
from bioauth.authenticator import Status
from bioauth.server import _answers
from bioauth.server._call import Admitted, Router, service_of
from bioauth.server._metrics import device_metrics

router = Router()


@router.get("/v1/status")
async def status(call: Admitted, most_matched: bool = True) -> Status:
    """Get the policy, the calibration and the measured false-match rate.

    It is quicker without `most_matched`, which is then left empty.
    """
    return await call.run(lambda: read_status(call.engine, most_matched=most_matched))


@router.get("/v1/token")
async def token(call: Admitted) -> _answers.OwnToken:
    """Get the name, role and limits of the token that makes this request."""
    return _answers.OwnToken.model_validate(call.token)


@router.get("/metrics", responses={200: {"content": {"text/plain": {}}}}, response_model=None)
async def metrics(call: Admitted) -> Response:
    """Get this server's counters and the state of the devices, for Prometheus."""
    devices = device_metrics(await call.run(call.auth.devices))
    text = generate_latest(call.service.metrics.registry) + generate_latest(devices)
    return Response(text, media_type=CONTENT_TYPE_LATEST)


@router.get("/healthz")
async def healthz(request: Request) -> _answers.Health:
    """Answer 200 while a decision can be written to the store, and 503 otherwise."""
    await service_of(request).health.require()
    return _answers.Health(status="ok")
