"""Receives a request's body within limits. It is never written to disk."""

import asyncio
from collections.abc import AsyncGenerator

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

JSON, FORM = "application/json", "multipart/form-data"

_TIMEOUT = 30.0  # A whole body must arrive within this many seconds.
# Parsing JSON blocks every other thread, for a time that depends on these counts and not on bytes.
# Each entry has the characters to count, how many are allowed, and what they stand for.
_JSON_CAPS = (
    (b",", 2**21, "samples"),
    (b"[{", 2**17, "rows"),
    (b'"', 2**14, "quotation marks"),
)
_CAPS_HOLD_UP_TO = 8 * 2**20  # If the body may have more bytes than this, the caps grow with it.


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").split(";")[0].strip().lower()


async def chunks(request: Request, limit: int) -> AsyncGenerator[bytes, None]:
    declared = request.headers.get("content-length", "")
    _check_size(float(declared) if declared.isdecimal() else 0, limit)
    deadline = asyncio.get_running_loop().time() + _TIMEOUT
    stream, size = request.stream(), 0
    while True:
        try:
            async with asyncio.timeout_at(deadline):
                chunk = await anext(stream, None)
        except (TimeoutError, ClientDisconnect):
            raise HTTPException(408, f"The body did not arrive within {_TIMEOUT:g} s.") from None
        if chunk is None:
            return
        size += len(chunk)
        _check_size(size, limit)
        yield chunk


def _check_size(size: float, limit: int) -> None:
    if size > limit:
        raise HTTPException(413, f"The body is over {limit:,} bytes. Send a shorter recording.")


def check_json(body: bytes, limit: int) -> None:
    """Refuse a body that would take much time or memory to parse."""
    for characters, cap, what in _JSON_CAPS:
        cap = int(cap * max(1, limit / _CAPS_HOLD_UP_TO))
        if len(body) > cap and sum(map(body.count, characters)) > cap:
            raise HTTPException(413, f"The body has over {cap:,} {what}. Send a shorter recording.")
