"""Assembles the application."""

from fastapi import FastAPI

from bioauth import __version__
from bioauth.authenticator import Authenticator, engine_of
from bioauth.server._access_control import AccessControl, RateLimit
from bioauth.server._call import SensorFor, Service
from bioauth.server._health import Health
from bioauth.server._metrics import Metered, Metrics
from bioauth.server._openapi import make_description_plain
from bioauth.server._problems import handle_problems
from bioauth.server._queue import FairQueue
from bioauth.server._routes import ROUTERS
from bioauth.server._routes.pages import uncached
from bioauth.server._stream_slots import StreamSlots
from bioauth.server._threads import Threads
from bioauth.server._workers import Workers


def create_app(
    auth: Authenticator,
    *,
    max_body: int,
    rate_limit: float,
    max_streams: int = 8,
    workers: Workers | None = None,
    sensor: SensorFor | None = None,
    simulated: bool = False,
) -> FastAPI:
    """Build the application.

    `max_body` is in bytes. `rate_limit` (requests a second) and `max_streams` apply to each token.
    """
    app = FastAPI(
        title="bioauth",
        summary="Verify people by ECG and heart sound.",
        version=__version__,
        # FastAPI's two viewers of the description would load scripts from other sites.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    folder = workers.folder if workers else None
    rate = RateLimit(rate_limit, folder=folder)
    app.state.service = service = Service(
        auth,
        max_body,
        AccessControl(auth, rate),
        FairQueue(),
        Threads(1, "anonymous"),
        StreamSlots(max_streams, folder),
        Health(engine_of(auth).store),
        Metrics(workers),
        sensor,
        simulated,
    )
    for router in ROUTERS:
        app.include_router(router)
    app.add_middleware(uncached)
    app.add_middleware(Metered, metrics=service.metrics)
    handle_problems(app)
    make_description_plain(app)
    return app
