"""Sends the answers that come in pieces: long exports, and a recording while it is made."""

import asyncio
import json
import logging
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from fastapi import HTTPException
from fastapi.responses import StreamingResponse

from bioauth._dsp import Floats
from bioauth._json import json_value
from bioauth._service.engine import Engine
from bioauth._service.trial import inspect
from bioauth._transport import recording_as_json
from bioauth.capture import CaptureStatus
from bioauth.errors import BioauthError, StoreError
from bioauth.policy import Policy
from bioauth.recording import Recording
from bioauth.sensors import Sensor
from bioauth.server._call import Call
from bioauth.server._problems import failure_of
from bioauth.store import AuditEntry

_log = logging.getLogger("bioauth.server")

_BLOCK = 2000  # One piece of an export looks through this many entries.
_TOUCH_SECONDS = 30.0
_TRACE_RATE = 250  # The live trace is thinned to about this many points a second.


def blocks(entries: Iterator[AuditEntry]) -> Iterator[list[AuditEntry]]:
    return iter(lambda: list(islice(entries, _BLOCK)), [])


def download(call: Call, pieces: Iterator[str], media_type: str, name: str) -> StreamingResponse:
    """Send a file, and let other requests run between its pieces.

    A fault breaks the connection, so that the client cannot take a part for the whole.
    """

    async def send() -> AsyncIterator[str]:
        while (piece := await call.run(lambda: next(pieces, None))) is not None:
            await call.require_token()
            yield piece

    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return StreamingResponse(send(), headers=headers, media_type=media_type)


def live_capture(call: Call, sensor: Sensor, policy: Policy) -> StreamingResponse:
    """Record on a separate thread, so that no door waits. Stop if the client leaves."""

    async def send() -> AsyncIterator[str]:
        loop, cancel = asyncio.get_running_loop(), threading.Event()
        lines: asyncio.Queue[dict[str, Any]] = asyncio.Queue()

        def tell(line: dict[str, Any]) -> None:
            with suppress(RuntimeError):  # the server has stopped
                loop.call_soon_threadsafe(lines.put_nowait, line)

        arguments = call.engine, sensor, policy, tell, cancel
        threading.Thread(target=_record, args=arguments, daemon=True).start()
        try:
            while True:
                line = await lines.get()
                try:
                    await call.require_token()
                except (HTTPException, StoreError) as error:
                    line = _last_line(error)
                yield json.dumps(line) + "\n"
                if "trace" not in line:
                    return
        finally:
            cancel.set()

    return StreamingResponse(send(), media_type="application/x-ndjson")


def _record(
    engine: Engine,
    sensor: Sensor,
    policy: Policy,
    tell: Callable[[dict[str, Any]], None],
    cancel: threading.Event,
) -> None:
    def show(status: CaptureStatus, rows: Floats) -> None:
        fs = sensor.fs or _TRACE_RATE
        step = max(1, round(fs / _TRACE_RATE))
        facts = {name: getattr(status, name) for name in ("progress", "advice", "heart_rate")}
        tell({"trace": json_value(rows[::step, 0]), "fs": fs / step, **facts})

    try:
        made = sensor.record(timeout=_TOUCH_SECONDS, progress=show, cancel=cancel, policy=policy)
        tell({"recording": as_samples(made), **json_value(inspect(engine, made))})
    except Exception as error:
        if not isinstance(error, BioauthError):
            _log.exception("A capture failed.")
        tell(_last_line(error))


def as_samples(recording: Recording) -> dict[str, Any]:
    """Return a recording in the form in which a request sends one."""
    return {"leads": None} | recording_as_json(recording)


def _last_line(error: Exception) -> dict[str, Any]:
    return failure_of(error).problem.model_dump(exclude_none=True)
