"""The cost of one attempt and of its parts, each beside a peer timed in turn with it.

OMP_NUM_THREADS=1 python -m benchmarks speed -- [door] [beats] [mnpd] [commands] [install]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

import numba
import numpy as np

import bioauth
from bioauth import Authenticator, Key, Outcome, Policy, Recording
from bioauth._dsp import Floats
from bioauth._replay._history import _BEATS_A_DIGEST, ROOM, History
from bioauth._service.frontends import measure
from bioauth.ecg import detect_beats
from bioauth.errors import PoorSignalError
from bioauth.io._manifest import Entry, read_manifest
from bioauth.matching import Template
from bioauth.phasespace import _nearest, mnpd
from training.data import data_dir
from training.tables import print_table

Item = TypeVar("Item")
Row = list[str]

_ROUNDS = 20
_PORTRAITS, _POINTS = 10_000, 21
_RUNS = 11  # of a whole process


@dataclass(frozen=True)
class Site:
    """A store of heartprint's first visits, and the later ones as probes."""

    path: Path
    key_file: Path
    probes: list[tuple[Entry, Recording]]

    def open(self, copy: str) -> Authenticator:
        """A copy, which has seen none of the probes."""
        shutil.copy(self.path, self.path.with_name(copy))
        return Authenticator.open(self.path.with_name(copy), Key.load(self.key_file))


@cache
def _site(folder: Path) -> Site:
    entries = read_manifest(data_dir("heartprint") / "manifest.csv")
    site, key = Site(folder / "site.db", folder / "site.key", []), Key.generate()
    key.save(site.key_file)
    # The highest limit, so that every attempt is counted and none is cut short by a lockout.
    with Authenticator.create(site.path, key, policy=Policy(max_failures=50)) as auth:
        for person in dict.fromkeys(entry.person for entry in entries):
            first, *_ = own = [entry for entry in entries if entry.person == person]
            with suppress(PoorSignalError):
                auth.enroll(person, [e.read() for e in own if e.session == first.session])
                site.probes.extend((e, e.read()) for e in own if e.session != first.session)
    return site


def _seconds(work: Callable[[Item], object], items: Sequence[Item]) -> Iterator[float]:
    for item in items:
        start = time.perf_counter()
        work(item)
        yield time.perf_counter() - start


def _in_turn(
    items: Sequence[Item],
    ours: Callable[[Item], object],
    peer: Callable[[Item], object],
    fewer: int = 1,
) -> tuple[Floats, Floats]:
    """Seconds a call, in alternating blocks so that other load on the machine hits both alike.

    The first item only warms up. A slow peer gets `fewer` times fewer items.
    """
    ours(items[0]), peer(items[0])
    our_times: list[float] = []
    peer_times: list[float] = []
    size = max(1, len(items) // _ROUNDS)
    for start in range(1, len(items), size):
        our_times += _seconds(ours, items[start : start + size])
        peer_times += _seconds(peer, items[start : start + size : fewer])
    return np.array(our_times), np.array(peer_times)


def _ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.{2 if seconds < 0.1 else 0}f} ms"


def _row(work: str, peer: str, ours: float, theirs: float) -> Row:
    ratio = theirs / ours
    return [work, _ms(ours), peer, _ms(theirs), f"{ratio:.2f}×"]


def _biosppy(probe: tuple[Entry, Recording]) -> None:
    from biosppy.signals.ecg import ecg

    with suppress(ValueError):  # it finds too few beats in some
        ecg(probe[1].samples.ravel(), probe[1].fs, show=False)


def door(folder: Path) -> Iterator[Row]:
    site = _site(folder)
    with site.open("score.db") as auth, auth._store.read() as view:
        matcher = auth._engine.scorer(view)
        people = {entry.person for entry, _ in site.probes}
        templates = {p: Template.from_bytes(view.users.require(p).template) for p in people}

    def score(probe: tuple[Entry, Recording]) -> None:
        with suppress(PoorSignalError):
            matcher.match(templates[probe[0].person], matcher.probe([measure(probe[1])]))

    ours, peer = _in_turn(site.probes, score, _biosppy, fewer=8)
    yield _row("15 s of ECG, samples to score", "BioSPPy", np.median(ours), np.median(peer))
    with site.open("new.db") as auth:
        yield from _verify_rows("`verify()`", auth, site)
    with site.open("old.db") as auth:
        _fill_histories(auth, people)
        yield from _verify_rows("`verify()`, replay history full", auth, site)


def _fill_histories(auth: Authenticator, people: set[str]) -> None:
    """As after years of use: the search costs the same whatever the fingerprints hold."""
    rng = np.random.default_rng(0)
    with auth._store.write() as transaction:
        for user in map(transaction.users.require, sorted(people)):
            words = {kind: rng.integers(2**63, size=ROOM[kind], dtype=np.uint64) for kind in ROOM}
            known = History.from_bytes(user.history)
            filled = {kind: marks.tobytes() for kind, marks in words.items()}
            digests = {kind: marks[::_BEATS_A_DIGEST].tobytes() for kind, marks in words.items()}
            filled["enrolled"], digests["enrolled"] = known.enrolled, known.digests["enrolled"]
            full = History(**filled, digests=digests)
            transaction.users.save(replace(user, history=full.to_bytes()))


def _verify_rows(work: str, auth: Authenticator, site: Site) -> Iterator[Row]:
    outcomes = []

    def verify(probe: tuple[Entry, Recording]) -> None:
        outcomes.append(auth.verify(probe[0].person, probe[1]).outcome)

    ours, peer = _in_turn(site.probes, verify, _biosppy, fewer=8)
    compared = outcomes.count(Outcome.ACCEPTED) + outcomes.count(Outcome.NO_MATCH)
    if compared < 0.9 * len(outcomes):
        sys.exit(f"Only {compared} of {len(outcomes)} attempts reached a comparison.")
    median, p99 = np.percentile(ours, [50, 99])
    yield _row(work, "BioSPPy", median, np.median(peer))
    times = [_ms(p99), "its median", _ms(median)]
    yield ["its 99th percentile", *times, f"{p99 / median:.2f}× as long"]


def beats(_: Path) -> Iterator[Row]:
    from sleepecg import detect_heartbeats

    records = (entry.read() for entry in read_manifest(data_dir("mitdb") / "manifest.csv"))
    leads = [(np.ascontiguousarray(record.samples[:, 0]), record.fs) for record in records]
    ours, peer = _in_turn(
        leads[:1] + leads,
        lambda lead: detect_beats(*lead),
        lambda lead: detect_heartbeats(*lead, backend="c"),
    )
    yield _row("Beat detection, a `mitdb` record", "SleepECG, C", ours.mean(), peer.mean())


def portraits(_: Path) -> Iterator[Row]:
    from scipy.spatial.distance import cdist

    gallery = np.random.default_rng(0).random((_PORTRAITS, _POINTS, 3), np.float32)
    doubles = gallery.astype(np.float64)  # what cdist works in

    def by_pairs(probe: int) -> list[float]:
        tables = (cdist(doubles[probe], other) for other in doubles)
        return [(d.min(axis=0).sum() + d.min(axis=1).sum()) / (2 * _POINTS) for d in tables]

    np.testing.assert_allclose(mnpd(gallery[0], gallery), by_pairs(0), atol=1e-5)
    ours, peer = _in_turn(range(8), lambda probe: mnpd(gallery[probe], gallery), by_pairs)
    work = f"MNPD, one portrait against 10,000 ({_simd_lanes()} SIMD lanes)"
    yield _row(work, "`cdist` a pair", np.median(ours), np.median(peer))


def _simd_lanes() -> int:
    """The widest vector on which the kernel multiplies; 1 if it did not vectorise."""
    kernel = _nearest.mnpd_unchecked
    signature = kernel.signatures[0]
    # Compiled again, since a cached kernel hides its code.
    again = numba.jit(signature, **kernel.targetoptions)(kernel.py_func)
    products = [line for line in again.inspect_llvm(signature).splitlines() if "fmul" in line]
    return next((n for n in (16, 8, 4) if any(f"<{n} x float>" in p for p in products)), 1)


def _run(*command: str | Path) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in (0, 1, 3) or "Traceback" in done.stderr:
        sys.exit(f"{command} failed: {done.stderr}")


def commands(folder: Path) -> Iterator[Row]:
    site = _site(folder)
    site.open("shell.db").close()
    command = shutil.which("bioauth") or Path(sys.executable).with_name("bioauth")
    store = ("--store", folder / "shell.db", "--key-file", site.key_file, "--fs", "250")
    files = [(entry.person, entry.path) for entry, _ in site.probes[:: len(site.probes) // _RUNS]]
    for work, ours, imports in [
        ("verify", lambda file: _run(command, "verify", *file, *store), "numba, scipy.signal"),
        ("--help", lambda _: _run(command, "--help"), "click"),
    ]:
        peer = partial(_run, sys.executable, "-c", f"import {imports}")
        times = map(np.median, _in_turn(files, ours, lambda _, peer=peer: peer()))
        yield _row(f"`bioauth {work}`, whole process", f"`import {imports}`", *times)


def install(folder: Path) -> Iterator[Row]:
    """Opening must do all the compiling, also where no compiled kernel can be kept."""
    site, package = _site(folder), folder / "install" / "bioauth"
    site.open("install.db").close()
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(bioauth.__file__).parent, package, ignore=ignored)
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()  # a file in the way stops even root from writing
    entry = site.probes[0][0]
    script = f"""
import time, bioauth
assert bioauth.__file__.startswith({str(package)!r})
probe, key = bioauth.read({str(entry.path)!r}, fs=250), bioauth.Key.load({str(site.key_file)!r})
start = time.perf_counter()
with bioauth.Authenticator.open({str(folder / "install.db")!r}, key) as auth:
    opened = time.perf_counter()
    assert auth.verify({entry.person!r}, probe).score is not None
    print(opened - start, time.perf_counter() - opened)
"""
    homeless = {"HOME": os.devnull, "PATH": os.defpath, "OMP_NUM_THREADS": "1"}
    output = subprocess.check_output(
        [sys.executable, "-c", script], env=homeless, cwd=package.parent
    )
    opening, first = map(float, output.split())
    work = "First `verify()`, read-only install with no home"
    yield [work, _ms(first), "`open()` before it", f"{opening:.1f} s", ""]


def main() -> None:
    parts = {
        "door": door,
        "beats": beats,
        "mnpd": portraits,
        "commands": commands,
        "install": install,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default all")
    parser.add_argument(
        "--folder", type=Path, help="on the disk to be timed; by default a temporary one"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        rows = (
            row for name in arguments.parts or parts for row in parts[name](Path(folder).resolve())
        )
        print_table(["Work", "bioauth", "Peer", "Peer's time", "Times faster"], rows)


if __name__ == "__main__":
    main()
