"""The socket, TLS and the life of the process."""

import ipaddress
import signal
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from bioauth.errors import InputError

_GRACE_SECONDS = 30


@dataclass(frozen=True)
class Tls:
    certificate: Path
    key: Path | None = None  # None when the certificate's file holds it
    client_ca: Path | None = None


def listen(host: str, port: int, *, protected: bool) -> socket.socket:
    """Bind. Unless `protected`, only to an address that no other machine can reach."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if not protected and not ipaddress.ip_address(address[0]).is_loopback:
            raise InputError(
                f"On {host}, tokens and recordings would cross the network unencrypted. Give "
                "--tls-cert and --tls-key, or --allow-plain-http behind a proxy that does TLS."
            )
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        why = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(
            f"Cannot listen on {host} port {port}: {why}. Choose another --host or --port."
        ) from None
    # Connections inherit this. Without it, each answer's body waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def run(
    app: ASGIApp, listener: socket.socket, tls: Tls | None, announce: Callable[[str], None]
) -> None:
    """Serve until SIGTERM or SIGINT, then finish the requests in hand and return."""
    server = uvicorn.Server(_configure(app, tls))
    # Uvicorn raises the signal again when it is done, which would leave the store unclosed.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(server, "should_exit", True))
    host, port = listener.getsockname()[:2]
    announce(f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}")
    server.run([listener])


def _configure(app: ASGIApp, tls: Tls | None) -> uvicorn.Config:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,  # the audit trail is the record, and it is sealed
        server_header=False,
        proxy_headers=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    config.load()
    config.ssl = _context(tls) if tls else None
    return config


def _context(tls: Tls) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        # An empty password fails on an encrypted key, where none would wait at a prompt.
        context.load_cert_chain(tls.certificate, tls.key, password="")
        if tls.client_ca:
            context.load_verify_locations(tls.client_ca)
            context.verify_mode = ssl.CERT_REQUIRED
    except OSError as error:
        raise InputError(
            f"The TLS files cannot be used ({error.strerror}). Give certificates in PEM form, "
            "and the matching key unencrypted."
        ) from None
    return context
