"""Reads a request's body: only after its token is checked, within limits, and never to disk."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Any, TypeVar

from fastapi import HTTPException, Request
from pydantic.json_schema import models_json_schema
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from bioauth.server._requests import MAX_RECORDINGS, Body, Upload

JSON, FORM = "application/json", "multipart/form-data"

_Json = TypeVar("_Json", bound=Body)
_Form = TypeVar("_Form", bound=Body)

_PATIENCE = 30.0  # seconds for a whole body to arrive
_REPEATABLE = ("file", "sound")


class _InMemoryParser(MultiPartParser):
    spool_max_size = 0  # no limit: past it, a raw recording would go to a temporary file


async def read_json(request: Request, model: type[_Json], limit: int) -> _Json:
    if _media_type(request) != JSON:
        raise HTTPException(415, f"Send Content-Type: {JSON}, or {FORM} to upload a recording.")
    body = b"".join([chunk async for chunk in _chunks(request, limit)])
    return model.model_validate_json(body, strict=True)


async def read_json_or_form(
    request: Request, as_json: type[_Json], as_form: type[_Form], limit: int
) -> _Json | _Form:
    if _media_type(request) == FORM:
        return as_form.model_validate(await _read_form(request, limit))
    return await read_json(request, as_json, limit)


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


def _media_type(request: Request) -> str:
    return request.headers.get("content-type", "").split(";")[0].strip().lower()


async def _chunks(request: Request, limit: int) -> AsyncGenerator[bytes, None]:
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


async def _read_form(request: Request, limit: int) -> dict[str, Any]:
    parser = _InMemoryParser(
        request.headers, _chunks(request, limit), max_files=MAX_RECORDINGS, max_fields=32
    )
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError) as error:
        raise HTTPException(400, f"The form cannot be read: {error}") from None
    try:
        fields: dict[str, Any] = {}
        for name, part in form.multi_items():
            value = part if isinstance(part, str) else Upload(str(part.filename), await part.read())
            if name in _REPEATABLE:
                fields.setdefault(name, []).append(value)
            elif fields.setdefault(name, value) is not value:
                raise HTTPException(400, f"The form has the field {name[:40]!a} twice.")
        return fields
    finally:
        await form.close()
