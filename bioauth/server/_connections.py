"""Accepts connections, and sheds those that bring no request.

Uvicorn has no deadline for headers, and would not see a connection until its TLS handshake is over.
"""

import asyncio
import itertools
import logging
import socket
import ssl
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_log = logging.getLogger("bioauth.server")

_PATIENCE = 10.0  # seconds for a handshake and headers, or to take an answer and ask again
_MOST_CONNECTIONS = 512
_SPARE_FILES = 128  # for the store, the models and the log
_AT_A_TIME = 4  # connections accepted in one turn of the loop, which is slow under load
_KEY = "bioauth.connection"


class Connection:
    """Has a deadline, and may be shed, except while it holds a request with a valid token."""

    def __init__(self, client: socket.socket, host: str, idle: dict["Connection", Any]) -> None:
        self.socket, self.host, self._idle = client, host, idle

    @property
    def closed(self) -> bool:
        return self.socket.fileno() < 0

    def start_deadline(self) -> None:
        self.stop_deadline()
        if not self.closed:
            self._idle[self] = asyncio.get_running_loop().call_later(_PATIENCE, self.cut)

    def stop_deadline(self) -> None:
        if timer := self._idle.pop(self, None):
            timer.cancel()

    def cut(self) -> None:
        """Its transport then sees the end, at whatever stage it is, and closes it."""
        self.stop_deadline()
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)


class Acceptor:
    """`protocol` makes the HTTP protocol of a connection, given the `state` of its ASGI scopes."""

    def __init__(
        self, protocol: Callable[[dict[str, Any]], asyncio.Protocol], tls: ssl.SSLContext | None
    ) -> None:
        self._protocol, self._tls = protocol, tls
        self._most = _most_connections()
        self._open: set[Connection] = set()
        self._idle: dict[Connection, asyncio.TimerHandle] = {}  # the longest idle first
        self._handshakes: set[asyncio.Task[None]] = set()

    async def accept(self, listener: socket.socket) -> None:
        """Until cancelled."""
        listener.setblocking(False)
        for number in itertools.count():
            if number % _AT_A_TIME == 0:
                await asyncio.sleep(0)  # accepting does not yield while a crowd waits
            await self._make_room()
            try:
                client, address = await asyncio.get_running_loop().sock_accept(listener)
            except OSError as error:
                _log.error("Cannot accept a connection: %s.", error.strerror)
                await asyncio.sleep(0.1)
                continue
            connection = Connection(client, address[0], self._idle)
            connection.start_deadline()
            self._open.add(connection)
            handshake = asyncio.create_task(self._take_up(connection))
            self._handshakes.add(handshake)
            handshake.add_done_callback(self._handshakes.discard)

    async def _take_up(self, connection: Connection) -> None:
        try:
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: self._protocol({_KEY: connection}), connection.socket, ssl=self._tls
            )
        except OSError:  # a failed handshake is the client's affair, and the transport has closed
            connection.stop_deadline()

    async def _make_room(self) -> None:
        """Shed the longest idle connection of the host that has most. If none is idle, wait."""
        while len(self._open) >= self._most:
            for connection in [one for one in self._open if one.closed]:
                connection.stop_deadline()
                self._open.remove(connection)
            if len(self._open) < self._most:
                return
            if self._idle:
                _log.warning("Too many connections: closing those that bring no request.")
                ((host, _),) = Counter(one.host for one in self._idle).most_common(1)
                oldest = next(one for one in self._idle if one.host == host)
                oldest.cut()
                self._open.remove(oldest)
            else:
                await asyncio.sleep(0.01)


def with_deadlines(app: ASGIApp) -> ASGIApp:
    """Start a connection's deadline afresh with each request, and with each piece of an answer."""

    async def timed(scope: Scope, receive: Receive, send: Send) -> None:
        connection: Connection = scope["state"][_KEY]

        async def answer(message: Message) -> None:
            connection.start_deadline()
            await send(message)
            if message.get("more_body"):  # the next piece is the server's to make
                connection.stop_deadline()

        connection.start_deadline()
        await app(scope, receive, answer)

    return timed


def protect(scope: Scope) -> None:
    """Keep this request's connection until it is answered."""
    if connection := scope.get("state", {}).get(_KEY):
        connection.stop_deadline()


def _most_connections() -> int:
    try:
        import resource
    except ImportError:  # Windows
        return _MOST_CONNECTIONS
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if files == resource.RLIM_INFINITY:
        return _MOST_CONNECTIONS
    return min(_MOST_CONNECTIONS, max(files - _SPARE_FILES, files // 2))
