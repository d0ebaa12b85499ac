"""Kills a process at random moments of its work, and sees what the store kept.

Run `python -m benchmarks store_crashes`. People are simulated.
"""

import random
import time
from collections import Counter
from datetime import UTC, datetime
from multiprocessing.connection import Connection
from pathlib import Path

from benchmarks.store.store_common import FORK, distinct_people, locations
from bioauth import Authenticator, Key, Policy, Recording
from training.tables import print_table

Act = tuple[str, str | None]  # as the audit trail names it, and the user
_KILLS = {"SQLite": 500, "PostgreSQL": 100}


def kill_repeatedly(location: str, folder: Path, kills: int) -> tuple[Counter[str], int, list[str]]:
    """Return the acts that were cut short, how many were acknowledged, and every fault."""
    key_file, rng = folder / "doors.key", random.Random(4)
    Key.generate().save(key_file)
    Authenticator.create(location, Key.load(key_file), policy=Policy(max_failures=50)).close()
    recordings = [person.ecg(10) for person in distinct_people()]
    users: set[str] = set()
    interrupted: Counter[str] = Counter()
    acknowledged, faults = 0, []
    for kill in range(kills):
        done, unfinished = _run_and_kill(location, key_file, users, recordings, kill, rng)
        acknowledged += len(done)
        interrupted[unfinished[0] if unfinished else "between acts"] += 1
        with Authenticator.open(location, Key.load(key_file), warm=False) as auth:
            auth.unlock_identify()  # waits for a commit that the server still has in hand
            found = _faults(auth, users, done, unfinished)
            faults += [f"kill {kill}: {fault}" for fault in found]
            users = set(auth.users())
            auth.prune_audit(datetime.now(UTC))
    return interrupted, acknowledged, faults


def _run_and_kill(
    location: str,
    key_file: Path,
    users: set[str],
    recordings: list[Recording],
    seed: int,
    rng: random.Random,
) -> tuple[list[Act], Act | None]:
    receiving, sending = FORK.Pipe(duplex=False)
    child = FORK.Process(target=_work, args=(location, key_file, users, recordings, seed, sending))
    child.start()
    sending.close()
    messages = [receiving.recv() for _ in range(1 + 2 * rng.randrange(3))]
    time.sleep(rng.uniform(0, 0.02))
    child.kill()
    child.join()
    if child.exitcode != -9:
        raise RuntimeError("The worker died by itself.")
    try:
        while True:
            messages.append(receiving.recv())
    except EOFError:
        return messages[1::2], messages[-1] if len(messages) % 2 else None


def _work(
    location: str,
    key_file: Path,
    users: set[str],
    recordings: list[Recording],
    seed: int,
    parent: Connection,
) -> None:
    """Name each act to the parent before it starts, and again once it has returned."""
    rng = random.Random(seed)
    auth = Authenticator.open(location, Key.load(key_file), warm=False)
    for step in range(10**6):
        possible = ["enroll"] * (len(users) < 6) + ["verify", "verify", "remove"] * bool(users)
        action = rng.choice([*possible, "rotate_key"])
        user = f"{seed}.{step}" if action == "enroll" or not users else rng.choice(sorted(users))
        act = (action, None if action == "rotate_key" else user)
        parent.send(act)
        if action == "rotate_key":
            auth.rotate_key_file(key_file)
        elif action == "remove":
            auth.remove(user)
        else:
            getattr(auth, action)(user, rng.choice(recordings))
        parent.send(act)
        users = _after(users, [act])


def _after(users: set[str], acts: list[Act]) -> set[str]:
    added = {user for action, user in acts if action == "enroll" and user}
    return (users | added) - {user for action, user in acts if action == "remove"}


def _faults(auth: Authenticator, users: set[str], done: list[Act], cut: Act | None) -> list[str]:
    ours = ("enroll", "verify", "remove", "rotate_key")
    audited = [(entry.action, entry.user_id) for entry in auth.audit() if entry.action in ours]
    faults = list(auth.check().problems)
    if audited not in (done, [*done, cut]):
        faults.append(f"{done} were acknowledged, but the trail holds {audited}")
    if set(auth.users()) != _after(users, audited):
        faults.append("the users are not those that the trail implies")
    return faults


def main() -> None:
    rows, failed = [], []
    for name, location, folder in locations():
        interrupted, acknowledged, faults = kill_repeatedly(location, folder, _KILLS[name])
        during = ", ".join(f"{act} {count}" for act, count in sorted(interrupted.items()))
        rows.append((name, _KILLS[name], during, acknowledged, len(faults)))
        failed += faults
    print_table(("Store", "SIGKILLs", "During", "Acknowledged acts", "Faults"), rows)
    if failed:
        raise SystemExit("\n".join(failed))


if __name__ == "__main__":
    main()
