"""Receives a request's body within limits, never to disk, and parses it as a separate step."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Any

from fastapi import HTTPException, Request
from pydantic.json_schema import models_json_schema
from starlette.requests import ClientDisconnect

from bioauth.server._requests import Body

JSON, FORM = "application/json", "multipart/form-data"

_PATIENCE = 30.0  # seconds for a whole body to arrive
# Parsing JSON holds the interpreter, for a time that goes by these counts and not by bytes.
# Each is (the characters that are counted, how many may come, what they stand for).
_JSON_CAPS = (
    (b",", 2**21, "samples"),
    (b"[{", 2**17, "rows"),
    (b'"', 2**14, "quotation marks"),
)
_CAPS_HOLD_UP_TO = 8 * 2**20  # bytes; under a higher limit on the body they grow with it


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").split(";")[0].strip().lower()


async def chunks(request: Request, limit: int) -> AsyncGenerator[bytes, None]:
    declared = request.headers.get("content-length", "")
    _check_size(float(declared) if declared.isdecimal() else 0, limit)
    deadline = asyncio.get_running_loop().time() + _PATIENCE
    stream, size = request.stream(), 0
    while True:
        try:
            async with asyncio.timeout_at(deadline):
                chunk = await anext(stream, None)
        except (TimeoutError, ClientDisconnect):
            raise HTTPException(408, f"The body did not arrive within {_PATIENCE:g} s.") from None
        if chunk is None:
            return
        size += len(chunk)
        _check_size(size, limit)
        yield chunk


def _check_size(size: float, limit: int) -> None:
    if size > limit:
        raise HTTPException(413, f"The body is over {limit:,} bytes. Send a shorter recording.")


def check_json(body: bytes, limit: int) -> None:
    """Refuse what would take long to parse, or much memory."""
    for marks, most, what in _JSON_CAPS:
        most = int(most * max(1, limit / _CAPS_HOLD_UP_TO))
        if len(body) > most and sum(map(body.count, marks)) > most:
            raise HTTPException(
                413, f"The body has over {most:,} {what}. Send a shorter recording."
            )


def describe_body(*models: type[Body]) -> dict[str, Any]:
    """The OpenAPI description of a body in JSON and, given a second model, as a form."""
    content = {
        media_type: {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}}
        for media_type, model in zip((JSON, FORM), models, strict=False)
    }
    return {"requestBody": {"required": True, "content": content}}


def describe_models(*models: type[Body]) -> dict[str, Any]:
    """The schemas to which `describe_body` refers."""
    _, document = models_json_schema(
        [(model, "validation") for model in models], ref_template="#/components/schemas/{model}"
    )
    return dict(document["$defs"])
