"""32 clients against one server, beside `verify()` in process on the same cores.

The policy is the default, replay check included, and each attempt is a fresh simulated recording.
The clients share the cores with the server, which counts against the server.
"""

import itertools
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import click
import httpx
import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from benchmarks._common import print_table
from benchmarks._server import Client, encode, serving
from bioauth import Authenticator, Key, Recording
from bioauth.simulate import Person

CLIENTS = 32
TAKES = 320  # more than a user's replay history holds, so the first is fresh again after the last


class Attempt(NamedTuple):
    user: str
    samples: np.ndarray
    body: bytes


class Run(NamedTuple):
    seconds: float
    latencies: list[float]
    outcomes: Counter[str]

    @property
    def rate(self) -> float:
        return len(self.latencies) / self.seconds

    def row(self, name: str) -> list[str]:
        p50, p99 = np.percentile(self.latencies, [50, 99]) * 1000
        outcomes = ", ".join(f"{count:,} {what}" for what, count in self.outcomes.most_common())
        return [name, f"{self.rate:.0f}", f"{p50:.1f}", f"{p99:.1f}", outcomes]


def attempts_of(seed: int) -> list[Attempt]:
    recordings = (Person(seed).ecg(take=take + 1) for take in range(TAKES))
    user = f"user{seed}"
    return [
        Attempt(user, np.rint(one.samples * 1000).astype(np.int16), encode(one, user_id=user))
        for one in recordings
    ]


def drive(
    workers: list[tuple[Callable[[Attempt], str], Iterator[Attempt]]],
    seconds: float,
    meanwhile: Callable[[], object] = lambda: None,
) -> Run:
    """Each worker sends its next attempt as soon as the last is answered."""
    start = time.perf_counter()

    def work(
        send: Callable[[Attempt], str], attempts: Iterator[Attempt]
    ) -> list[tuple[float, str]]:
        results = []
        while (before := time.perf_counter()) < start + seconds:
            outcome = send(next(attempts))
            results.append((time.perf_counter() - before, outcome))
        return results

    with ThreadPoolExecutor(len(workers)) as pool:
        futures = [pool.submit(work, *worker) for worker in workers]
        meanwhile()
        latencies, outcomes = zip(*(one for done in futures for one in done.result()), strict=True)
    return Run(time.perf_counter() - start, list(latencies), Counter(outcomes))


def in_process(auth: Authenticator, streams: list[Iterator[Attempt]], threads: int) -> Run:
    def send(attempt: Attempt) -> str:
        return auth.verify(attempt.user, Recording(attempt.samples, 250)).outcome

    shares = [map(next, itertools.cycle(streams[first::threads])) for first in range(threads)]
    return drive([(send, share) for share in shares], seconds=4)


def over_http(
    url: str, tokens: dict[str, str], streams: list[Iterator[Attempt]], seconds: float
) -> tuple[Run, list[float]]:
    memory = []

    def watch_memory() -> None:
        for _ in range(6):
            time.sleep(seconds / 6)
            memory.append(resident_megabytes(url, tokens["monitor"]))

    def sender(client: Client) -> Callable[[Attempt], str]:
        def send(attempt: Attempt) -> str:
            status, answer = client.post("verify", attempt.body)
            return answer["outcome"] if status == 200 else f"STATUS {status}"

        return send

    clients = [Client(url, tokens["terminal"]) for _ in streams]
    run = drive(list(zip(map(sender, clients), streams, strict=True)), seconds, watch_memory)
    for client in clients:
        client.close()
    return run, memory


def resident_megabytes(url: str, token: str) -> float:
    headers = {"Authorization": f"Bearer {token}"}
    text = httpx.get(f"{url}/metrics", headers=headers, trust_env=False).text
    families = {family.name: family for family in text_string_to_metric_families(text)}
    return families["process_resident_memory_bytes"].samples[0].value / 1e6


@click.command(help=__doc__)
@click.option("--seconds", default=60.0)
@click.option("--store", help="An empty PostgreSQL database to use in place of SQLite.")
def main(seconds: float, store: str | None) -> None:
    with ProcessPoolExecutor() as pool:
        streams = [itertools.cycle(one) for one in pool.map(attempts_of, range(CLIENTS))]
    with tempfile.TemporaryDirectory() as folder:
        key_file, location = Path(folder, "key"), store or Path(folder, "doors.db")
        Key.generate().save(key_file)
        with closing(Authenticator.create(location, Key.load(key_file))) as auth:
            for seed in range(CLIENTS):
                auth.enroll(f"user{seed}", Person(seed).ecg())
            tokens = {role: auth.tokens.create(role, role) for role in ("terminal", "monitor")}
            local = {"before": [in_process(auth, streams, threads) for threads in (1, 4)]}
            with serving(location, key_file, "--rate-limit", "100000") as server:
                served, memory = over_http(server.url, tokens, streams, seconds)
            local["after"] = [in_process(auth, streams, threads) for threads in (1, 4)]
    rows = [
        run.row(f"in process, {threads}, {when}")
        for when, runs in local.items()
        for threads, run in zip(("1 thread", "4 threads"), runs, strict=True)
    ]
    rows.append(served.row(f"HTTP, {CLIENTS} clients, {seconds:g} s"))
    print_table(["verify", "A second", "p50, ms", "p99, ms", "Outcomes"], rows)
    best = np.mean([max(run.rate for run in runs) for runs in local.values()])
    print(f"Throughput against the faster way in process: {served.rate / best:.2f}")
    print("Resident MB at each sixth of the run:", ", ".join(f"{size:.0f}" for size in memory))


if __name__ == "__main__":
    main()
