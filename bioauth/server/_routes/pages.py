"""Serves the desk's files, which hold no data, and tells browsers what they may do."""

from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
# Trusted Types are required and no policy is allowed, so the browser turns no string into markup.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_PAGE_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
}
_ALL_HEADERS = [(b"cache-control", b"no-store"), (b"x-content-type-options", b"nosniff")]
_FILES = {
    file.name: file.read_bytes()
    for file in (files("bioauth.server") / "desk").iterdir()
    if PurePath(file.name).suffix in _TYPES
}

router = APIRouter(include_in_schema=False)


@router.get("/desk")
async def desk_page() -> Response:
    return Response(_FILES["index.html"], headers=_PAGE_HEADERS, media_type="text/html")


@router.get("/desk/")
async def desk_folder() -> Response:
    return Response(status_code=308, headers={"Location": "../desk"})


@router.get("/desk/{name}")
async def desk_file(name: str) -> Response:
    if name not in _FILES or name == "index.html":
        raise HTTPException(404, "The desk is at /desk.")
    return Response(_FILES[name], headers=_PAGE_HEADERS, media_type=_TYPES[PurePath(name).suffix])


def uncached(app: ASGIApp) -> ASGIApp:
    """Wrap `app` in middleware that keeps its answers, and so health data, out of caches."""

    async def wrapped(scope: Scope, receive: Receive, send: Send) -> None:
        async def answer(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_ALL_HEADERS]
            await send(message)

        await app(scope, receive, answer)

    return wrapped
