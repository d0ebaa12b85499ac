"""The WebSocket over which a terminal sends samples until the server has decided.

docs/reference/service.md describes the messages. The decision itself is made by
`StreamedVerification`, with the same code as at a local sensor.
"""

import asyncio
import json
import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from fastapi import HTTPException, WebSocket, WebSocketDisconnect
from fastapi.security.utils import get_authorization_scheme_param
from pydantic import Field, TypeAdapter

from bioauth._service.pause import until_tick
from bioauth._stream import StreamedVerification
from bioauth.decision import Decision
from bioauth.errors import InputError, StoreError
from bioauth.recording import Recording, columns_of
from bioauth.server._call import Admitted, Call, Router, admit
from bioauth.server._problems import failure_of
from bioauth.server._requests import Body, Claim, Modality, Samples
from bioauth.server._routes.decisions import decision_for, release

_log = logging.getLogger("bioauth.server")
_Result = TypeVar("_Result")

_MAX_MESSAGES = 10_000
_MAX_SAMPLES = 2**21  # All leads count.
_MAX_BODIES = 4  # A stream may hold as many bytes as this many requests.
_MAX_TOUCH_SECONDS = 120.0
_SILENCE_SECONDS = 5.0  # The next message must come within this time.
# After the wait for a touch, an attempt takes at most 20 s. The rest allows for a slow network.
_ATTEMPT_SECONDS = 30.0
# Small messages are collected, and large ones are cut, into steps with this much signal.
_MIN_STEP_SECONDS, _MAX_STEP_SECONDS = 0.1, 0.5
# A step that may have compared takes a multiple of this time. So the pace of the progress
# messages shows neither whether the user exists nor how the comparison went.
_STEP_TICK = 0.025

router = Router()


class _Start(Claim):
    type: Literal["start"]
    modality: Modality = "ecg"
    worn: bool = False
    timeout: float = Field(30, ge=0, le=_MAX_TOUCH_SECONDS)


class _Chunk(Samples):
    type: Literal["samples"]


class _End(Body):
    type: Literal["end", "cancel"]


_MESSAGE: TypeAdapter[_Start | _Chunk | _End] = TypeAdapter(
    Annotated[_Start | _Chunk | _End, Field(discriminator="type")]
)


@router.get("/v1/stream", include_in_schema=False)
async def stream_without_upgrade(_: Admitted) -> None:
    message = "This route is a WebSocket. A proxy must pass on the Upgrade and Connection headers."
    raise HTTPException(426, message, {"Upgrade": "websocket"})


@router.websocket("/v1/stream")
async def stream(socket: WebSocket) -> None:
    """An error before the handshake is over gets an ordinary HTTP answer."""
    scheme, secret = get_authorization_scheme_param(socket.headers.get("authorization"))
    call = await admit(socket, secret if scheme.lower() == "bearer" else "")
    with suppress(WebSocketDisconnect):
        with call.service.stream_slots.hold(call.token.name):
            await socket.accept()
            try:
                last = await _Stream(socket, call).run()
            except WebSocketDisconnect:
                return
            except Exception as error:
                last = _error_message(call, error)
        # The slot is free by now, so the terminal may open its next stream at once.
        await socket.send_text(json.dumps(last))
        await socket.close(1000 if last["type"] == "decision" else 1008)


def _error_message(call: Call, error: Exception) -> dict[str, Any]:
    status, problem, _ = failure_of(error)
    if status == 500:
        _log.error("A stream failed.", exc_info=error)
    call.service.metrics.requests.labels("stream", status, call.token.name).inc()
    return {"type": "error", "status": status, **problem.model_dump(exclude_none=True)}


class _Stream:
    def __init__(self, socket: WebSocket, call: Call) -> None:
        self._socket, self._call = socket, call
        self._messages = self._bytes = self._samples = 0
        self._rows_done = self._rows_acknowledged = 0
        # Handing work to a thread costs more than pushing a few samples does. So samples are
        # collected up to this row, where the signal is next assessed. That delays no decision.
        self._next_assessment = 0
        self._deadline = math.inf  # It is on the event loop's clock.
        self._one_call_at_a_time = threading.Lock()

    async def run(self) -> dict[str, Any]:
        """Return the message with the decision. However it ends, the attempt is audited."""
        call = self._call
        start = await self._receive(_SILENCE_SECONDS)
        if not isinstance(start, _Start):
            raise InputError("The first message of a stream must have the type 'start'.")
        self._deadline = asyncio.get_running_loop().time() + start.timeout + _ATTEMPT_SECONDS
        live = StreamedVerification(
            call.engine,
            start.subject(),
            start.modality,
            caller=call.caller(start.request_id, visit=start.visit, pilot=start.pilot),
            transaction=start.transaction,
            fmr=start.fmr,
            timeout=start.timeout,
            worn=start.worn,
        )
        started = time.perf_counter()
        decision = await self._step(live.start)
        if decision is None:
            try:
                await asyncio.sleep(until_tick(started, _STEP_TICK))  # A user takes longer to read.
                await self._send({"type": "ready"})
                decision = await self._feed(live, start)
            except BaseException:
                await self._abort(live)
                raise
        await release(call, "stream", decision)
        answer = decision_for(call, decision).model_dump(mode="json", exclude_defaults=True)
        return {"type": "decision", **answer}

    async def _feed(self, live: StreamedVerification, start: _Start) -> Decision:
        first: Recording | None = None
        waiting: list[Recording] = []
        rows_waiting = 0
        # A sensor may send nothing until it is touched, and then measure its own rate first.
        message = await self._receive(start.timeout + 2 * _SILENCE_SECONDS)
        while isinstance(message, _Chunk):
            if "modality" not in message.model_fields_set:
                message.modality = start.modality
            chunk = self._call.from_own_device(message.read())
            self._check(chunk, first := first or chunk, start.modality)
            waiting.append(chunk)
            rows_waiting += len(chunk.samples)
            enough = max(_MIN_STEP_SECONDS * chunk.fs, self._next_assessment - self._rows_done)
            if rows_waiting >= math.floor(enough):
                if (decision := await self._push(live, waiting)) is not None:
                    return decision
                waiting, rows_waiting = [], 0
            message = await self._receive(_SILENCE_SECONDS)
        if isinstance(message, _Start):
            raise InputError("A stream has one message of the type 'start'.")
        if message.type == "cancel":
            return await self._step(live.abort)
        decision = await self._push(live, waiting) if waiting else None
        return await self._step(live.finish) if decision is None else decision

    def _check(self, chunk: Recording, first: Recording, modality: str) -> None:
        self._samples += chunk.samples.size
        if self._samples > _MAX_SAMPLES:
            raise HTTPException(413, f"The stream has over {_MAX_SAMPLES:,} samples.")
        if _layout(chunk) != _layout(first) or chunk.modality != modality:
            raise InputError("The rate, modality, leads and device must not change in a stream.")

    async def _push(self, live: StreamedVerification, chunks: list[Recording]) -> Decision | None:
        like, rows = chunks[0], np.concatenate([columns_of(one) for one in chunks])
        size = math.ceil(_MAX_STEP_SECONDS * like.fs)
        for begin in range(0, len(rows), size):
            piece = replace(like, samples=rows[begin : begin + size])
            before, started = live.status, time.perf_counter()
            if (decision := await self._step(live.push, piece)) is not None:
                return decision
            # The signal is assessed every half second of a touch, which makes a new status. Only
            # then can it be compared.
            assessed = live.status is not before
            earliest = max(self._next_assessment, self._rows_done)
            self._rows_done += len(piece.samples)
            self._next_assessment = min(earliest, self._rows_done) + size if assessed else 0
            if assessed or self._rows_done - self._rows_acknowledged >= size:
                await asyncio.sleep(until_tick(started, _STEP_TICK))
                await self._send_progress(live)
        return None

    async def _send_progress(self, live: StreamedVerification) -> None:
        """Send the progress. It depends on the signal alone, so it reveals nothing of the user."""
        self._rows_acknowledged = self._rows_done
        names = ("progress", "advice", "cause", "heart_rate")
        facts = {name: getattr(live.status, name) for name in names}
        await self._send({"type": "progress", "received": self._rows_done, **facts})

    async def _step(self, work: Callable[..., _Result], *arguments: object) -> _Result:
        def alone() -> _Result:
            with self._one_call_at_a_time:
                return work(*arguments)

        await self._call.require_token()
        return await self._call.run_step(alone)

    async def _abort(self, live: StreamedVerification) -> None:
        """Audit a broken stream, without queueing or checking the token, since it must be done."""

        def abort() -> None:
            with self._one_call_at_a_time:  # A cancelled step may still be running.
                live.abort()

        try:
            await asyncio.shield(self._call.service.queue.executor.run(abort, 0))
        except StoreError as error:
            _log.error("A broken stream could not be audited: %r", str(error))

    async def _receive(self, seconds: float) -> _Start | _Chunk | _End:
        now = asyncio.get_running_loop().time()
        try:
            if now > self._deadline:
                raise TimeoutError
            async with asyncio.timeout_at(min(now + seconds, self._deadline)):
                event = await self._socket.receive()
        except TimeoutError:
            raise HTTPException(408, "The stream was silent, or open, for too long.") from None
        if event["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        data = event.get("text") or event.get("bytes") or ""
        self._messages, self._bytes = self._messages + 1, self._bytes + len(data)
        max_bytes = _MAX_BODIES * self._call.service.max_body
        if self._messages > _MAX_MESSAGES or self._bytes > max_bytes:
            limits = f"{_MAX_MESSAGES:,} messages or {max_bytes:,} bytes"
            raise HTTPException(413, f"The stream has over {limits}. Send 0.1 s in each message.")
        return _MESSAGE.validate_json(data, strict=True)

    async def _send(self, message: dict[str, Any]) -> None:
        await self._socket.send_text(json.dumps(message))


def _layout(chunk: Recording) -> tuple[object, ...]:
    return chunk.fs, chunk.modality, chunk.leads, chunk.device, columns_of(chunk).shape[1]
