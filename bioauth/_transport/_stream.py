"""Sends a sensor's samples over a WebSocket until the server has decided.

docs/reference/service.md describes the messages.
"""

import json
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING
from urllib.parse import SplitResult

import numpy as np

from bioauth._transport._json import decision_from, known_cause, recording_as_json
from bioauth._transport._servers import (
    MAX_ANSWER_BYTES,
    Json,
    Servers,
    error_from,
    no_answer,
    parse_object,
)
from bioauth.decision import Decision, Outcome
from bioauth.errors import Cause, PoorSignalError
from bioauth.recording import Recording, columns_of

if TYPE_CHECKING:
    from websockets.sync.client import ClientConnection

    from bioauth.sensors import Progress, Sensor

# Shorter messages would decide a little sooner, and cost the server more.
_MIN_MESSAGE_SECONDS, _MAX_MESSAGE_SECONDS = 0.1, 0.5
_MAX_MESSAGE_SAMPLES = 2**13  # So many always fit in a message, with all their digits.
# Flow control: the client waits when this much signal has not been acknowledged. Without it, a
# file would be sent far beyond the point at which the server decides.
_MAX_UNACKNOWLEDGED_SECONDS = 1.5
# These come from an older server, or from a proxy that does not pass the upgrade on.
_NO_WEBSOCKET_STATUSES = (200, 400, 404, 405, 426, 501)


class StreamingUnavailable(Exception):
    """No stream can be opened, though an ordinary request may work. No sample was read."""


def verify_by_stream(
    servers: Servers,
    start: Json,
    sensor: "Sensor",
    timeout: float,
    progress: "Progress | None",
    cancel: threading.Event | None,
) -> Decision:
    """Open a stream with the fields in `start`, feed it from `sensor`, and return the decision.

    Failover applies only until the stream is open. Samples that were sent once may have been
    compared, and another server would count them as a replay.
    """
    from bioauth.sensors import UNTOUCHED, source_ended

    start = {"type": "start", **start, "timeout": timeout}
    start |= {"modality": sensor.modality, "worn": sensor.worn}
    with closing(servers.with_failover(lambda url: _Stream(servers, url, start))) as stream:
        if stream.decision is not None:  # The user is locked or exempt.
            return stream.decision
        stop = _Stop(stream, cancel)
        try:
            with closing(sensor.stream(timeout=timeout, progress=progress, cancel=stop)) as chunks:
                for piece in _in_pieces(chunks):
                    stream.add(piece)
                    if stop.is_set():
                        break
                    if progress is not None:
                        progress(stream.status, columns_of(piece))
        except PoorSignalError as interruption:  # Nobody touched it in time, or `stop` was set.
            decision = stream.finish("end" if interruption.cause is Cause.FLAT else "cancel")
            if decision.outcome is Outcome.POOR_SIGNAL and not stream.has_samples:
                return replace(decision, reason=str(interruption), cause=interruption.cause)
            return decision
        if stop.is_set():
            return stream.finish("cancel")
        decision = stream.finish("end")
        if decision.cause in UNTOUCHED:  # As at a local store, this is the sensor's fault.
            raise source_ended(sensor)
        return decision


def _in_pieces(chunks: Iterator[Recording]) -> Iterator[Recording]:
    for chunk in chunks:
        rows = columns_of(chunk)
        size = _rows_in_message(chunk)
        for first in range(0, len(rows), size):
            yield replace(chunk, samples=rows[first : first + size])


def _rows_in_message(chunk: Recording) -> int:
    leads = columns_of(chunk).shape[1]
    return max(1, min(round(_MAX_MESSAGE_SECONDS * chunk.fs), _MAX_MESSAGE_SAMPLES // leads))


class _Stream:
    """One open stream.

    Attributes:
        status: the server's latest progress and advice.
        decision: its answer, once that has arrived.
    """

    def __init__(self, servers: Servers, url: SplitResult, start: Json) -> None:
        from bioauth.capture import CaptureStatus

        self._url, self._timeout = url, servers.timeout
        self._unsent: list[Recording] = []
        self._sent = self._acknowledged = 0  # Both count rows.
        self.status = CaptureStatus()
        self.decision: Decision | None = None
        with ExitStack() as opening:
            self._socket = _connect(servers, url, opening)
            self._send(start)
            self._receive()
            self.close = opening.pop_all().close

    @property
    def has_samples(self) -> bool:
        return self._sent > 0

    def add(self, piece: Recording) -> None:
        """Queue samples, and send them once there are enough for a message."""
        self._unsent.append(piece)
        rows = sum(len(each.samples) for each in self._unsent)
        if rows >= min(_MIN_MESSAGE_SECONDS * piece.fs, _rows_in_message(piece)):
            self._flush()
        limit = _MAX_UNACKNOWLEDGED_SECONDS * piece.fs
        while self.decision is None and self._sent - self._acknowledged > limit:
            self._receive()

    def poll(self) -> None:
        """Read the messages that have arrived, without waiting."""
        while self.decision is None and self._receive(wait=False):
            pass

    def finish(self, how: str) -> Decision:
        """Send ``"end"`` or ``"cancel"``, unless the decision is here, and wait for it."""
        if self.decision is None:
            if how == "end":
                self._flush()
            self._send({"type": how})
        while self.decision is None:
            self._receive()
        return self.decision

    def _flush(self) -> None:
        if self._unsent:
            rows = np.concatenate([each.samples for each in self._unsent])
            joined = replace(self._unsent[0], samples=rows)
            self._send({"type": "samples", **recording_as_json(joined)})
            self._sent += len(rows)
            self._unsent.clear()

    def _send(self, message: Json) -> None:
        from websockets.exceptions import ConnectionClosed

        try:
            self._socket.send(json.dumps(message, separators=(",", ":")))
        except ConnectionClosed:
            while self.decision is None:  # The server's last message says why it closed.
                self._receive()

    def _receive(self, *, wait: bool = True) -> bool:
        """Handle one message, and return whether there was one."""
        from websockets.exceptions import ConnectionClosed

        try:
            message = parse_object(self._socket.recv(self._timeout if wait else 0)) or {}
        except TimeoutError:
            if wait:
                raise no_answer(self._url, "timed out") from None
            return False
        except ConnectionClosed:
            raise no_answer(self._url, "the stream broke before the decision") from None
        kind = message.get("type")
        if kind == "decision":
            self.decision = decision_from(message)
        elif kind == "error" and isinstance(message.get("status"), int):
            raise error_from(self._url, message["status"], message)
        elif kind != "ready":
            self._note_progress(message)
        return True

    def _note_progress(self, message: Json) -> None:
        try:
            self._acknowledged = int(message["received"])
            self.status = replace(
                self.status,
                progress=float(message["progress"]),
                advice=str(message["advice"]),
                cause=known_cause(message["cause"]),
                heart_rate=message["heart_rate"] and float(message["heart_rate"]),
            )
        except (KeyError, TypeError, ValueError):
            raise no_answer(self._url, "it is not bioauth's service") from None


class _Stop(threading.Event):
    """Tells the sensor to stop when the caller cancels or the decision has arrived.

    A sensor asks this every 50 ms, also while it has no samples to give.
    """

    def __init__(self, stream: _Stream, cancel: threading.Event | None) -> None:
        super().__init__()
        self._stream, self._cancel = stream, cancel

    def is_set(self) -> bool:
        self._stream.poll()
        cancelled = self._cancel is not None and self._cancel.is_set()
        return cancelled or self._stream.decision is not None


def _connect(servers: Servers, url: SplitResult, held: ExitStack) -> "ClientConnection":
    try:
        from websockets.exceptions import InvalidStatus, WebSocketException
        from websockets.sync.client import connect
    except ImportError:
        raise StreamingUnavailable("the package websockets is not installed") from None
    secure = url.scheme == "https"
    address = url._replace(scheme="wss" if secure else "ws", path=f"{url.path}/v1/stream")
    try:
        # Given an open socket, the library uses no proxy and follows no redirect.
        peer = url.hostname or "", url.port or (443 if secure else 80)
        connection = held.enter_context(socket.create_connection(peer, servers.timeout))
        connection.settimeout(None)
        return held.enter_context(
            connect(
                address.geturl(),
                sock=connection,
                ssl=servers.tls if secure else None,
                additional_headers=servers.authorization,
                compression=None,
                open_timeout=servers.timeout,
                close_timeout=1,
                max_size=MAX_ANSWER_BYTES,
                max_queue=None,
            )
        )
    except InvalidStatus as refusal:
        status, body = refusal.response.status_code, refusal.response.body
        if status in _NO_WEBSOCKET_STATUSES:
            raise StreamingUnavailable(f"{url.geturl()} answered {status}") from None
        raise error_from(url, status, parse_object(body or b"") or {}) from None
    except WebSocketException as error:
        if isinstance(error.__cause__, ValueError):  # An answer came, but not in HTTP/1.1.
            raise StreamingUnavailable(f"{url.geturl()} does not speak WebSocket") from None
        raise no_answer(url, error) from None
    except (OSError, ValueError) as error:
        raise no_answer(url, error) from None
