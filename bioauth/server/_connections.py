"""Accepts connections, and closes those that bring no request.

Uvicorn cannot do this itself. It has no deadline for headers, and it does not see a connection
until the TLS handshake is over.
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

# A client has this many seconds for its handshake and headers, or to read an answer and ask again.
_IDLE_TIMEOUT = 10.0
_MAX_CONNECTIONS = 512
_SPARE_FILES = 128  # These are left for the store, the models and the log.
_ACCEPTS_PER_TURN = 4  # One in each turn of the event loop would be too slow under load.
_KEY = "bioauth.connection"
_STREAM_MESSAGES = ("websocket.accept", "websocket.send")


class Connection:
    """One client's connection.

    It is closed at a deadline or to make room, except during a request with a valid token.
    """

    def __init__(self, client: socket.socket, host: str, idle: dict["Connection", Any]) -> None:
        self.socket, self.host, self._idle = client, host, idle

    @property
    def closed(self) -> bool:
        return self.socket.fileno() < 0

    def start_deadline(self) -> None:
        self.stop_deadline()
        if not self.closed:
            self._idle[self] = asyncio.get_running_loop().call_later(_IDLE_TIMEOUT, self.cut)

    def stop_deadline(self) -> None:
        if timer := self._idle.pop(self, None):
            timer.cancel()

    def cut(self) -> None:
        """Shut the socket down. Its transport then closes it, whatever stage it is at."""
        self.stop_deadline()
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)


class Acceptor:
    """Accepts connections up to a limit, and does their TLS handshakes.

    `protocol` makes a connection's HTTP protocol, given the `state` for its ASGI scopes.
    """

    def __init__(
        self, protocol: Callable[[dict[str, Any]], asyncio.Protocol], tls: ssl.SSLContext | None
    ) -> None:
        self._protocol, self._tls = protocol, tls
        self._limit = _max_connections()
        self._open: set[Connection] = set()
        self._idle: dict[Connection, asyncio.TimerHandle] = {}  # The longest idle comes first.
        self._handshakes: set[asyncio.Task[None]] = set()

    async def accept(self, listener: socket.socket) -> None:
        """Accept connections until the task is cancelled."""
        listener.setblocking(False)
        for number in itertools.count():
            if number % _ACCEPTS_PER_TURN == 0:
                await asyncio.sleep(0)  # `sock_accept` does not yield while connections wait.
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
            handshake = asyncio.create_task(self._handshake(connection))
            self._handshakes.add(handshake)
            handshake.add_done_callback(self._handshakes.discard)

    async def _handshake(self, connection: Connection) -> None:
        try:
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: self._protocol({_KEY: connection}), connection.socket, ssl=self._tls
            )
        except OSError:  # The handshake failed, and the transport has closed itself.
            connection.stop_deadline()

    async def _make_room(self) -> None:
        """Close the longest idle connection of the host that has the most. Wait if none is idle."""
        while len(self._open) >= self._limit:
            for connection in [one for one in self._open if one.closed]:
                connection.stop_deadline()
                self._open.remove(connection)
            if len(self._open) < self._limit:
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
    """Restart a connection's deadline with each request, and with each piece of an answer."""

    async def timed(scope: Scope, receive: Receive, send: Send) -> None:
        connection: Connection = scope["state"][_KEY]

        async def answer(message: Message) -> None:
            connection.start_deadline()
            await send(message)
            # The client is not idle while the server makes the next piece of an answer, and a
            # stream has deadlines of its own.
            if message.get("more_body") or message["type"] in _STREAM_MESSAGES:
                connection.stop_deadline()

        connection.start_deadline()
        await app(scope, receive, answer)

    return timed


def protect(scope: Scope) -> None:
    """Keep this request's connection open until it is answered."""
    if connection := scope.get("state", {}).get(_KEY):
        connection.stop_deadline()


def _max_connections() -> int:
    try:
        import resource
    except ImportError:  # Windows has no such limit.
        return _MAX_CONNECTIONS
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if files == resource.RLIM_INFINITY:
        return _MAX_CONNECTIONS
    return min(_MAX_CONNECTIONS, max(files - _SPARE_FILES, files // 2))
