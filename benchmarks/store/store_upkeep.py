"""Time and memory of the operations that an administrator runs on a large SQLite store.

Run `python -m benchmarks store_upkeep [USERS]`. Every user holds the same simulated template.
"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.store.store_common import distinct_people, in_processes
from bioauth import Authenticator, Key
from training.tables import print_table

_BATCH = 5000


def _fill(auth: Authenticator, users: int) -> None:
    auth.enroll("0", distinct_people()[0].ecg())
    for start in range(1, users, _BATCH):
        with auth._store.write() as transaction:
            first = transaction.users.require("0")
            for number in range(start, min(start + _BATCH, users)):
                transaction.users.add(str(number), first.template, first.history)
                transaction.trail.record("enroll", str(number))


def _measure(work: Callable[[], object]) -> tuple[str, str]:
    """Seconds, and megabytes of growth, in a process of its own."""

    def child(_: int) -> tuple[str, str]:
        start, resident = time.perf_counter(), _peak_megabytes()
        work()
        return f"{time.perf_counter() - start:.2f}", f"{_peak_megabytes() - resident:.0f}"

    return in_processes(child, 1)[0]


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    users = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "doors.db")
        with Authenticator.create(path, Key.generate()) as auth:
            _fill(auth, users)
            operations: dict[str, Callable[[], object]] = {
                "remove": lambda: auth.remove("1"),
                "users": auth.users,
                "check": auth.check,
                "backup": lambda: auth.backup(Path(folder, "copy.db")),
                "rotate_key": lambda: auth.rotate_key(Key.generate()),
            }
            rows = [(name, *_measure(work)) for name, work in operations.items()]
        print(f"{users:,} users, {path.stat().st_size / users / 1000:.1f} kB each.\n")
    print_table(("Operation", "Seconds", "Memory added, MB"), rows)


if __name__ == "__main__":
    main()
