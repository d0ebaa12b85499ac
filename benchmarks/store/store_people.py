"""Times badges, imports, searches and removals among many people, against a store of 100.

python -m benchmarks store_people [PEOPLE]
"""

import itertools
import random
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from bioauth import Authenticator, Badge, Caller, Key
from bioauth._service.bulk._people_import import import_people
from bioauth._service.claims import resolve
from bioauth._service.people._admin import remove_users
from bioauth._service.people._listing import Only, user_page
from bioauth.authenticator import engine_of
from bioauth.simulate import Person
from training.tables import print_table

_SMALL, _LIST, _LEAVERS, _LOOKUPS = 100, 10_000, 1_000, 2_000
_FIRST_NAMES = ("Ana", "Łukasz", "Søren", "Zoë", "Tom", "Priya", "José", "Wei")


def _list(numbers: range) -> bytes:
    names = itertools.cycle(_FIRST_NAMES)
    rows = (f"e{n:06},{next(names)} Müller-{n},7-{n},2035-12-31" for n in numbers)
    return "\n".join(["user,name,badge,valid_until", *rows]).encode()


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _look_up(auth: Authenticator, number: int) -> float:
    def work() -> None:
        with engine_of(auth).store.read() as snapshot:
            assert resolve(snapshot, Badge(f"7-{number}")).user_id == f"e{number:06}"

    return _seconds(work)


def _verify_in_turn(small: Authenticator, large: Authenticator, size: int) -> list[list[float]]:
    """Time the last person of each store. The large one has enrolled them already."""
    small.enroll(f"e{_SMALL - 1:06}", Person(1).ecg())
    stores = ((small, Badge(f"7-{_SMALL - 1}")), (large, Badge(f"7-{size - 1}")))
    probes = [Person(1).ecg(take=take) for take in range(1, 101)]
    return [[_seconds(partial(auth.verify, who, one)) for auth, who in stores] for one in probes]


def _first_page(path: Path, key: Key, search: str, only: Only | None) -> float:
    """Time one page in a store that was just opened."""
    with Authenticator.open(path, key, warm=False) as auth:
        started = time.perf_counter()
        assert user_page(engine_of(auth).store, 50, None, search, only).users
        return time.perf_counter() - started


def main() -> None:
    size, key, caller = int(sys.argv[1]) if sys.argv[1:] else 100_000, Key.generate(), Caller("hr")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        small, large = (
            stack.enter_context(Authenticator.create(folder / name, key, warm=False))
            for name in ("small.db", "large.db")
        )
        store, rows = engine_of(large).store, _list(range(min(_LIST, size)))
        import_people(engine_of(small).store, _list(range(_SMALL)), caller)
        times = {
            "Import 10,000 rows: dry run": _seconds(
                lambda: import_people(store, rows, caller, dry_run=True)
            ),
            "Import them": _seconds(lambda: import_people(store, rows, caller)),
            "Import them again": _seconds(lambda: import_people(store, rows, caller)),
        }
        if size > _LIST:
            import_people(store, _list(range(_LIST, size)), caller)
        large.enroll(last := f"e{size - 1:06}", Person(1).ecg())
        large.verify(last, Person(2).ecg())
        questions: dict[str, tuple[str, Only | None]] = {
            "First page of people": ("", None),
            "First search, for one name": (f"muller-{size - 1}", None),
            "First search, for lukasz": ("lukasz", None),
            "Recent failures": ("", "failures"),
            "Who still has to enrol": ("", "not_enrolled"),
        }
        for title, question in questions.items():
            times[title] = _first_page(folder / "large.db", key, *question)
        rng = random.Random(0)
        pairs = [
            (_look_up(small, rng.randrange(_SMALL)), _look_up(large, rng.randrange(size)))
            for _ in range(_LOOKUPS)
        ]
        attempts = _verify_in_turn(small, large, size)
        leavers = [f"e{number:06}" for number in rng.sample(range(size), _LEAVERS)]
        times["Remove 1,000 leavers"] = _seconds(
            lambda: remove_users(engine_of(large), leavers, caller)
        )
    print_table([f"Among {size:,} people", "Seconds"], [[n, f"{t:.2f}"] for n, t in times.items()])
    for title, seconds in (("Looking up a badge", pairs), ("A whole verify by badge", attempts)):
        few, many = np.median(seconds, axis=0) * 1e3
        print(f"{title}: {few:.2f} ms among {_SMALL}, {many:.2f} among {size:,}: {many / few:.2f}×")


if __name__ == "__main__":
    main()
