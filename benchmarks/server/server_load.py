"""32 clients against one server, beside `verify()` in process on the same cores.

Each attempt is a fresh simulated recording, with replay check, lockout counter and durable audit.
The clients share the cores with the server, which counts against the server.
"""

import itertools
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from numpy.typing import NDArray

from benchmarks.server._server import Client, encode, metric, serving
from bioauth import Authenticator, Key, Policy, Recording
from bioauth.simulate import Person
from training.tables import print_table

CLIENTS, USERS = 32, 12
POLICY = Policy(fmr=0.01, max_failures=50)  # so that nobody is locked out, which is less work
TAKES = 320  # more than a user's replay history holds, so the first is fresh again after the last


class Attempt(NamedTuple):
    user: str
    samples: NDArray[np.int16]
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
    senders: list[Callable[[Attempt], str]],
    attempts: Iterator[Attempt],
    seconds: float,
    meanwhile: Callable[[], object] = lambda: None,
) -> Run:
    """Each sender takes the next attempt as soon as its last is answered."""
    start = time.perf_counter()

    def work(send: Callable[[Attempt], str]) -> list[tuple[float, str]]:
        results = []
        while (before := time.perf_counter()) < start + seconds:
            outcome = send(next(attempts))
            results.append((time.perf_counter() - before, outcome))
        return results

    with ThreadPoolExecutor(len(senders)) as pool:
        futures = [pool.submit(work, send) for send in senders]
        meanwhile()
        latencies, outcomes = zip(*(one for done in futures for one in done.result()), strict=True)
    return Run(time.perf_counter() - start, list(latencies), Counter(outcomes))


def in_process(auth: Authenticator, attempts: Iterator[Attempt], threads: int) -> Run:
    def send(attempt: Attempt) -> str:
        return auth.verify(attempt.user, Recording(attempt.samples, 250)).outcome

    return drive([send] * threads, attempts, seconds=4)


def over_http(
    url: str, tokens: dict[str, str], attempts: Iterator[Attempt], seconds: float
) -> tuple[Run, list[float]]:
    memory = []

    def watch_memory() -> None:
        for _ in range(6):
            time.sleep(seconds / 6)
            (resident,) = metric(url, tokens["monitor"], "process_resident_memory_bytes")
            memory.append(resident.value / 1e6)

    def sender(client: Client) -> Callable[[Attempt], str]:
        def send(attempt: Attempt) -> str:
            status, answer = client.post("verify", attempt.body)
            return answer["outcome"] if status == 200 else f"STATUS {status}"

        return send

    clients = [Client(url, tokens["terminal"]) for _ in range(CLIENTS)]
    run = drive(list(map(sender, clients)), attempts, seconds, watch_memory)
    for client in clients:
        client.close()
    return run, memory


@click.command(help=__doc__)
@click.option("--seconds", default=60.0)
@click.option("--store", help="An empty PostgreSQL database to use in place of SQLite.")
def main(seconds: float, store: str | None) -> None:
    with ProcessPoolExecutor() as pool:
        turns = zip(*pool.map(attempts_of, range(USERS)), strict=True)
    attempts = itertools.cycle([attempt for turn in turns for attempt in turn])
    with tempfile.TemporaryDirectory() as folder:
        key_file, location = Path(folder, "key"), store or Path(folder, "doors.db")
        Key.generate().save(key_file)
        with Authenticator.create(location, Key.load(key_file), policy=POLICY) as auth:
            for seed in range(USERS):
                auth.enroll(f"user{seed}", Person(seed).ecg())
            tokens = {role: auth.tokens.create(role, role) for role in ("terminal", "monitor")}
            local = {"before": [in_process(auth, attempts, threads) for threads in (1, 4)]}
            with serving(location, key_file, "--rate-limit", "100000") as server:
                served, memory = over_http(server.url, tokens, attempts, seconds)
            local["after"] = [in_process(auth, attempts, threads) for threads in (1, 4)]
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
