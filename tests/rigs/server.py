"""Real servers on loopback, as processes or threads, and a light client."""

import datetime
import http.client
import ipaddress
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx
import numpy as np
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from bioauth import Authenticator, Key, Recording
from bioauth.simulate import Person

BIOAUTH = (sys.executable, "-Pm", "bioauth_cli")


@dataclass(frozen=True)
class Server:
    url: str
    process: subprocess.Popen[str]

    @property
    def address(self) -> tuple[str, int]:
        return "127.0.0.1", urlsplit(self.url).port or 0

    def pids(self) -> list[int]:
        """Its own, then its workers'. Linux only."""
        pid = self.process.pid
        return [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]


@dataclass(frozen=True)
class Site:
    serve: Callable[..., AbstractContextManager[Server]]
    tokens: tuple[str, str]  # of two terminals


@contextmanager
def serving(store: str | Path, key_file: Path, *options: str, **popen: Any) -> Iterator[Server]:
    """Start a server on a free port. Its log goes to server.log beside the key."""
    command = [*BIOAUTH, "serve", "--json", "--port", "0"]
    command += ["--store", str(store), "--key-file", str(key_file), *options]
    with (
        key_file.with_name("server.log").open("a") as log,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, text=True, **popen
        ) as process,
    ):
        try:
            assert process.stdout
            first = json.loads(process.stdout.readline())
            if "url" not in first:
                raise RuntimeError(first["message"])
            yield Server(first["url"], process)
        finally:
            process.terminate()


@contextmanager
def serving_here(store: str | Path, key_file: Path, tls=None, **options: Any) -> Iterator[str]:
    """Run the same server on a thread, and yield its URL. That saves two seconds of imports.

    It opens the store for itself. `tls` is a `Tls`, and `options` are those of `create_app`.
    """
    from bioauth.server import create_app, listen
    from bioauth.server._listen import tls_context
    from bioauth.server._process import _Server
    from bioauth_cli.serve import MAX_BODY, RATE_LIMIT

    with (
        Authenticator.open(store, Key.load(key_file)) as auth,
        listen("127.0.0.1", 0, protected=False) as listener,
    ):
        url = f"{'https' if tls else 'http'}://127.0.0.1:{listener.getsockname()[1]}"
        app = create_app(auth, max_body=MAX_BODY, rate_limit=RATE_LIMIT, **options)
        server = _Server(app, listener, tls and tls_context(tls), parent=None)
        thread = threading.Thread(target=server.run, kwargs={"sockets": []}, daemon=True)
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def stopped(pid: int) -> Iterator[None]:
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


@contextmanager
def refusing_url(host: str = "127.0.0.1") -> Iterator[str]:
    """The address of a server that is down: a port that is reserved, but not listened on."""
    with socket.socket() as reserved:
        reserved.bind((host, 0))
        yield f"http://{host}:{reserved.getsockname()[1]}"


def self_signed(path):
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, path.stem)])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    loopback = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    certificate = builder.add_extension(loopback, critical=False).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + secret)
    return str(path)


class Client:
    """One kept-alive connection. httpx would take as much of the shared cores as the server."""

    def __init__(self, url: str, token: str, media_type: str = "application/json") -> None:
        self._connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": media_type}

    def post(self, route: str, body: bytes) -> tuple[int, dict[str, Any]]:
        """The status and the answer. Status 0 means that no answer came."""
        try:
            self._connection.request("POST", f"/v1/{route}", body, self._headers)
            response = self._connection.getresponse()
            return response.status, json.loads(response.read())
        except (OSError, http.client.HTTPException):
            self.close()
            return 0, {}

    def close(self) -> None:
        self._connection.close()


def post(
    url: str, token: str, route: str, body: bytes, media_type: str = "application/json"
) -> tuple[int, dict[str, Any]]:
    with closing(Client(url, token, media_type)) as client:
        return client.post(route, body)


def metric(url: str, token: str, name: str) -> list[Sample]:
    headers = {"Authorization": f"Bearer {token}"}
    text = httpx.get(f"{url}/metrics", headers=headers, trust_env=False, timeout=60).text
    families = text_string_to_metric_families(text)
    return [sample for family in families for sample in family.samples if sample.name == name]


def encode(*recordings: Recording, **fields: object) -> bytes:
    """A request's body, with samples as a sensor sends them: whole microvolts."""
    if recordings:
        fields["recordings"] = [
            {
                "samples": np.rint(one.samples * 1000).astype(int).tolist(),
                "fs": one.fs,
                "modality": one.modality,
            }
            for one in recordings
        ]
    return json.dumps(fields, separators=(",", ":")).encode()


@contextmanager
def site(users: int, release: Path | None, url: str | None = None) -> Iterator[Site]:
    """A new store, made with commands that every release has.

    `release` is a folder that holds another's `bioauth` and `bioauth_cli`, and `url` an empty
    database. The policy is lax, so that nobody is locked out, which would be less work.
    """
    environment = os.environ | ({"PYTHONPATH": str(release)} if release else {})
    with tempfile.TemporaryDirectory() as folder:
        store, key_file = url or Path(folder, "doors.db"), Path(folder, "key")

        def run(*words: str) -> str:
            command = [*BIOAUTH, *words, "--store", store, "--key-file", key_file]
            return subprocess.run(
                command, env=environment, capture_output=True, text=True, check=True
            ).stdout.strip()

        def serve(*options: str) -> AbstractContextManager[Server]:
            return serving(store, key_file, "--rate-limit", "100000", *options, env=environment)

        run("init", "--fmr", "0.01", "--max-failures", "50")
        rows = ["path,person,session,fs"]
        for seed in range(users):
            np.save(f"{folder}/{seed}.npy", Person(seed).ecg().samples * 1000)
            rows.append(f"{seed}.npy,user{seed},1,250")
        Path(folder, "staff.csv").write_text("\n".join(rows))
        run("enroll", "--manifest", f"{folder}/staff.csv", "--workers", "1")
        yield Site(serve, (run("token", "create", "one"), run("token", "create", "other")))
