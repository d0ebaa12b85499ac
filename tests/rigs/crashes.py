"""Kills a process that works alone at a random moment, and checks what the store kept."""

import contextlib
import itertools
import json
import random
import shutil
import sqlite3
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from unittest.mock import patch

from bioauth import Authenticator, Key, Policy, Recording
from bioauth._service.reports._site import site
from bioauth._service.upkeep import restore_backup
from bioauth.store import _store, audit_page, listings
from bioauth.store.backends import database
from tests.fixtures.make_release import folder_of
from tests.rigs.releases import RELEASES
from tests.rigs.stores import FORK, copy_unopened, distinct_people, postgres_schema
from tests.upgrade.as_released import PEOPLE

Act = tuple[str, str | None]  # as the audit trail names it, and the user
Do = Callable[[Act, Callable[[], object]], object]

_DAILY = ("enroll", "verify", "confirm", "remove", "rotate_key")
# So that a few users and entries make the records that only a large store has.
_AS_IF_LARGE = {
    "users.versions.WIDTH": 16,
    "audit.tally._WORTH_KEEPING": 0,
    "audit.prune._STEP": 3,
    "audit.log.SUMMARISED": 2,
    "audit.summaries.SUMMARISED": 2,
}


class Killer:
    """Runs acts in a child, and kills it at a uniformly random moment of the last."""

    def __init__(self, seed: int) -> None:
        self.rng = random.Random(seed)
        self.interrupted: Counter[str] = Counter()
        self.acknowledged = 0
        self._counting = threading.Lock()
        self._seconds: dict[str, float] = {}  # about how long each kind of act takes

    def run(self, work: Callable[[Do], None], target: int) -> tuple[list[Act], Act | None]:
        """Aim at act number `target`. Return the acknowledged acts, and the one cut short."""
        return self.kill(self.start(work), target)

    def start(self, work: Callable[[Do], None]) -> tuple[BaseProcess, Connection]:
        receiving, sending = FORK.Pipe(duplex=False)

        def do(act: Act, call: Callable[[], object]) -> object:
            sending.send(act)
            result = call()
            sending.send(act)
            return result

        child = FORK.Process(target=lambda: (work(do), time.sleep(60)))
        child.start()
        sending.close()
        return child, receiving

    def kill(
        self, started: tuple[BaseProcess, Connection], target: int
    ) -> tuple[list[Act], Act | None]:
        child, receiving = started
        messages = [receiving.recv() for _ in range(2 * target + 1)]
        action = messages[-1][0]
        seconds = self._seconds.get(action, 0.05)
        late = receiving.poll(self.rng.uniform(0, seconds))
        child.kill()
        child.join()
        # Settles where one kill in six comes too late, so that the act's very end is reached.
        self._seconds[action] = seconds * (0.75 if late else 1.06)
        if child.exitcode != -9:
            raise RuntimeError("The worker died by itself.")
        with receiving, contextlib.suppress(EOFError):
            while True:
                messages.append(receiving.recv())
        done, cut = messages[1::2], messages[-1] if len(messages) % 2 else None
        with self._counting:
            self.acknowledged += len(done)
            self.interrupted[cut[0] if cut else "just after an act"] += 1
        return done, cut


class Site:
    """A store in use, whose every round ends in a kill and returns the faults found."""

    def __init__(self, location: str, folder: Path, killer: Killer) -> None:
        self._location, self._folder, self._killer = location, folder, killer
        self._key_file, self._names = folder / "doors.key", map(str, itertools.count())
        self._people = distinct_people()
        self._takes = [[person.ecg(10, day=day) for day in range(6)] for person in self._people]
        Key.generate().save(self._key_file)
        policy = Policy(max_failures=50, detect_replay=False)
        with Authenticator.create(location, Key.load(self._key_file), policy=policy) as auth:
            for user in itertools.islice(self._names, 3):
                auth.enroll(user, self._recording(user))
            auth.confirm(auth.verify(user, self._recording(user)).attempt_id)  # loads its kernels
            self._settle(auth)

    def daily_work(self) -> list[str]:
        rng, users, plan = self._killer.rng, set(self._users), []
        for _ in range(rng.randint(1 if self._killer.acknowledged else 2, 2)):
            possible = ["enroll"] * (len(users) < 8) * 2 + ["remove"] * (len(users) > 2)
            action = rng.choice([*possible, "verify", "desk", *["confirm", "rotate_key"] * 2])
            user = next(self._names) if action == "enroll" else rng.choice(sorted(users))
            plan += [("verify", user)] * {"confirm": 1, "desk": 3}.get(action, 0)
            plan.append((action, None if action in ("rotate_key", "desk") else user))
            users = _after(users, plan[-1:])
        recordings = [user and self._recording(user) for _, user in plan]

        def work(do: Do) -> None:
            rotate_in_small_steps()
            auth, last = self._open(), None
            calls = {
                "enroll": lambda: auth.enroll(act[1], recording, consent=True),
                "verify": lambda: auth.verify(act[1], recording),
                "confirm": lambda: auth.confirm(last.attempt_id),
                "remove": lambda: auth.remove(act[1]),
                "rotate_key": lambda: auth.rotate_key_file(self._key_file),
                "desk": lambda: _desk(auth),
            }
            for act, recording in zip(plan, recordings, strict=True):  # noqa: B007
                last = do(act, calls[act[0]])

        done, cut = self._killer.run(work, len(plan) - 1)
        with self._open() as auth:
            auth.unlock_identify()  # waits for any commit that the server is still finishing
            audit_log = [(e.action, e.user_id) for e in auth.audit() if e.action in _DAILY]
            faults = list(auth.check(self._head).problems)
            done = [act for act in done if act[0] in _DAILY]
            if audit_log not in (done, [*done, cut]):
                faults.append(f"{done} were acknowledged, but the log holds {audit_log}")
            if set(auth.users()) != _after(self._users, audit_log):
                faults.append("the users are not those that the trail implies")
            attempts = sum(action == "verify" for action, _ in audit_log)
            if _desk(auth) != (auth.users(), attempts, attempts):
                faults.append("the desk's list, counts or search are not those of the store")
            if auth._store.is_rotating():
                self._killer.interrupted["rotate_key (left between two keys)"] += 1
                auth.rotate_key_file(self._key_file)
                faults += [*auth.check(self._head).problems, *auth._store.warnings()]
            self._settle(auth)
        return faults

    def restore(self) -> list[str]:
        backup, key = self._folder / "backup.db", Key.load(self._key_file)
        removed, later = next(self._names), next(self._names)
        with self._open() as auth:
            auth.enroll(removed, self._recording(removed))
            secret = auth.tokens.create(removed, "admin")
            auth.backup(backup)
            auth.remove(removed)
            auth.tokens.revoke(removed)
            auth.enroll(later, self._recording(later))
        swapped = Path(self._location).exists() and self._killer.rng.random() < 0.3
        if swapped:
            with closing(sqlite3.connect(self._location)) as connection:
                connection.execute("PRAGMA writable_schema = ON")
                connection.executescript("DELETE FROM sqlite_master WHERE name = 'bioauth_expiry'")

        def restore() -> None:
            with contextlib.chdir(self._folder):
                restore_backup(self._location, key, backup, key, force=False, apply=True)

        done, _ = self._killer.run(lambda do: do(("restore", None), restore), 0)
        if swapped and not done:
            restore()  # the file was damaged before, and now it may be missing
        with self._open() as auth:
            auth.unlock_identify()
            faults = list(auth.check(self._head).problems)
            restored = any(entry.action == "restore" for entry in auth.audit())
            if done and not restored:
                faults.append("an acknowledged restore was lost")
            if set(auth.users()) != self._users | (set() if restored else {later}):
                faults.append("the users are neither the old store's nor the restored")
            if auth.tokens.authenticate(secret):
                faults.append("a revoked token is back")
            if not restored:
                auth.remove(later)
            self._settle(auth)
        for left in [backup, *self._folder.glob("*before-restore*")]:
            left.unlink()
        return faults

    def migration(self) -> list[str]:
        release, remote = self._killer.rng.choice([*RELEASES]), not Path(self._location).exists()
        facts = json.loads((folder_of(release) / "facts.json").read_text())
        with _earlier_store(release, self._folder, remote=remote) as (location, key):

            def migrate() -> _store.Store:
                return _store.Store.open(location, key)

            self._killer.run(lambda do: do(("migrate", None), migrate), 0)
            with closing(migrate()) as store:
                report = store.check(facts["head"])
        if (report.users, report.audit_entries) != (PEOPLE, len(facts["audit"]) + 1):
            return ["the migration lost a user, or was not done just once"]
        return list(report.problems)

    def _open(self) -> Authenticator:
        return Authenticator.open(self._location, Key.load(self._key_file), warm=False)

    def _recording(self, user: str) -> Recording:
        return self._killer.rng.choice(self._takes[int(user) % len(self._takes)])

    def _settle(self, auth: Authenticator) -> None:
        auth.prune_audit(datetime.now(UTC))
        self._users, self._head = set(auth.users()), auth.check().head


@contextmanager
def _earlier_store(release: int, folder: Path, *, remote: bool) -> Iterator[tuple[str, Key]]:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        path, key_file = (
            shutil.copy(folder_of(release) / f"doors.{end}", scratch) for end in ("db", "key")
        )
        Path(key_file).chmod(0o600)
        if not remote:
            yield path, Key.load(key_file)
            return
        with postgres_schema() as url:
            copy_unopened(path, url)
            yield url, Key.load(key_file)


@contextmanager
def as_if_large() -> Iterator[None]:
    with contextlib.ExitStack() as patches:
        for name, value in _AS_IF_LARGE.items():
            patches.enter_context(patch(f"bioauth.store.{name}", value))
        yield


def rotate_in_small_steps() -> None:
    """Make this process rotate a small store in many transactions, as it would a large one."""
    _store._HOLD_SECONDS, _store._YIELD_SECONDS, database._PAGE = 0, 0, 8


def _desk(auth: Authenticator) -> tuple[list[str], int, int]:
    """The users, and the attempts as counted and as searched for. Each keeps a record."""
    store, found = auth._store, audit_page(auth._store, 100, matching={"action": "verify"})
    attempts = len(found.entries)
    while found.cursor:
        found = audit_page(store, 100, cursor=found.cursor, matching={"action": "verify"})
        attempts += len(found.entries)
    counted = sum(sum(door.outcomes.values()) for door in site(store).doors)
    return sorted(each.id for each in listings(store) or () if each.is_enrolled), counted, attempts


def _after(users: set[str], acts: list[Act]) -> set[str]:
    added = {user for action, user in acts if action == "enroll" and user}
    return (users | added) - {user for action, user in acts if action == "remove"}


def kill_repeatedly(
    location: str, folder: Path, kills: int, seed: int = 0
) -> tuple[Counter[str], int, list[str]]:
    """Return the acts that were cut short, how many were acknowledged, and every fault."""
    killer = Killer(seed)
    with as_if_large():
        used = Site(location, folder, killer)
        rounds = itertools.cycle([used.restore, used.migration, *[used.daily_work] * 6])
        faults = [f"kill {kill}: {fault}" for kill in range(kills) for fault in next(rounds)()]
    return killer.interrupted, killer.acknowledged, faults
