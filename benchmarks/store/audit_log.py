"""What it costs to ask questions of a long audit log, next to reading all of it.

Run `python -m benchmarks audit_log [ENTRIES]`. The log spans twelve weeks of visits by 100,000
people at 20 doors. Its first twentieth is a pilot, and every later entry has a transaction id.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

from bioauth import Authenticator, Key
from bioauth._service.audit import entries_after, find_transaction, read_log
from bioauth._service.reports._pilot import pilot_report
from bioauth._service.reports._site import site
from bioauth.store import Store
from tests.rigs.stores import locations
from training.tables import print_table

_BATCH = 500
_SPAN = 11 * 7 * 86_400


def fill(store: Store, entries: int) -> None:
    now = time.time()
    for start in range(0, entries, _BATCH):
        numbers = range(start, min(start + _BATCH, entries))
        times = (now + _SPAN * (number / entries - 1) for number in numbers)
        with store.attempt() as transaction, patch("time.time", partial(next, times)):
            for number in numbers:
                visit, is_pilot = number * 3 // 4, number < entries // 20
                failed = number % 4 == 0  # so a third of the visits take a second try
                transaction.audit_log.record(
                    "verify",
                    f"user {visit * 7919 % 100_000}",
                    outcome="no_match" if failed else "accepted",
                    score=1.5 if failed else 4.2,
                    actor=f"door {visit % 20}",
                    seconds=6.5,
                    pilot=is_pilot,
                    transaction=None if is_pilot else f"w-{visit}",
                )


def questions(store: Store, entries: int) -> dict[str, Callable[[], object]]:
    def site_complete() -> str:
        while (found := site(store)).unread:
            pass
        return f"first tries fail in {found.honest.first_try_failed.share:.2%} of visits"

    def follow() -> str:
        cursor, more, count = None, True, 0
        while more:
            batch, cursor, more, _ = entries_after(store, cursor, 500)
            count += len(batch)
        return f"{count:,} entries"

    def pilot(seconds: float) -> str:
        return f"{pilot_report(store, seconds=seconds).overall.visits:,} visits"

    return {
        "Read the whole log": lambda: f"{sum(1 for _ in read_log(store)):,} entries",
        "Follow it with a cursor": follow,
        "Find a transaction": lambda: f"{len(find_transaction(store, f'w-{entries // 2}'))} found",
        "Site, first answer": lambda: f"{site(store).honest.visits:,} visits",
        "Site, the rest": site_complete,
        "Site, again": site_complete,
        "Pilot, first answer": partial(pilot, 0.5),
        "Pilot, complete": partial(pilot, 1e9),
        "Pilot, again": partial(pilot, 1e9),
    }


def main(entries: str = "1000000") -> None:
    rows = []
    for name, location, _ in locations():
        with patch("time.time", lambda: 0.0):  # before the weeks that are filled in
            auth = Authenticator.create(location, Key.generate(), warm=False)
        with auth:
            fill(auth._store, int(entries))
            whole = None
            for question, ask in questions(auth._store, int(entries)).items():
                start = time.perf_counter()
                answer, seconds = ask(), time.perf_counter() - start
                whole = whole or seconds
                rows.append((name, question, f"{seconds:.3f}", f"{seconds / whole:.2g}", answer))
    print_table(("Store", "Question", "Seconds", "Against reading it all", "Answer"), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
