"""Real `bioauth serve` processes on loopback, and a light client. The tests use them too."""

import http.client
import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx
import numpy as np
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from bioauth import Recording


@dataclass(frozen=True)
class Server:
    url: str
    process: subprocess.Popen[str]


@contextmanager
def serving(store: str | Path, key_file: Path, *options: str) -> Iterator[Server]:
    """Start a server on a free port. Its log goes to server.log beside the key."""
    command = [sys.executable, "-m", "bioauth_cli", "serve", "--json", "--port", "0"]
    command += ["--store", str(store), "--key-file", str(key_file), *options]
    with (
        key_file.with_name("server.log").open("a") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process,
    ):
        try:
            assert process.stdout
            first = json.loads(process.stdout.readline())
            if "url" not in first:
                raise RuntimeError(first["message"])
            yield Server(first["url"], process)
        finally:
            process.terminate()


class Client:
    """One kept-alive connection. httpx would take as much of the shared cores as the server."""

    def __init__(self, url: str, token: str) -> None:
        self._connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}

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


def post(url: str, token: str, route: str, body: bytes) -> tuple[int, dict[str, Any]]:
    with closing(Client(url, token)) as client:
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
