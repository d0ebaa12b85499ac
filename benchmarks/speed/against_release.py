"""This checkout beside an earlier commit, in turns.

python -m benchmarks against_release [COMMIT]
"""

import compileall
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.rigs.releases import FIRST_RELEASE, installed
from training.data import data_dir
from training.tables import print_table

_COMMAND = "from bioauth_cli import main; main()"
# Only public names, so that any release can run it. Each line read asks for one timed attempt.
_DOOR = """
import csv, sys, time
from pathlib import Path
import bioauth
data, store = map(Path, sys.argv[1:])
rows = list(csv.DictReader((data / "manifest.csv").open()))
takes = [(r["person"], r["session"], bioauth.read(data / r["path"], fs=250)) for r in rows]
policy = bioauth.Policy(max_failures=50)
with bioauth.Authenticator.create(store, bioauth.Key.generate(), policy=policy) as auth:
    for person in dict.fromkeys(take[0] for take in takes):
        auth.enroll(person, [take[2] for take in takes if take[:2] == (person, "1")])
    for person, session, recording in takes:
        if session != "1" and sys.stdin.readline():
            start = time.perf_counter()
            auth.verify(person, recording)
            print(time.perf_counter() - start, flush=True)
"""


def _first_demo(environment: dict[str, str]) -> float:
    # pip compiles the bytecode when it installs, so that is no part of the first run.
    for package in ("bioauth", "bioauth_cli"):
        compileall.compile_dir(Path(environment["PYTHONPATH"], package), quiet=1)
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-Pc", _COMMAND, "demo"], env=environment, capture_output=True, check=True
    )
    return time.perf_counter() - start


def _verify(environments: list[dict[str, str]]) -> list[float]:
    command = [sys.executable, "-Pc", _DOOR, data_dir("heartprint")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    doors = [
        subprocess.Popen([*command, Path(each["PYTHONPATH"], "doors.db")], env=each, **pipes)
        for each in environments
    ]
    seconds = np.empty((30, len(doors), 20))
    for block, door, attempt in np.ndindex(seconds.shape):
        doors[door].stdin.write("\n")
        seconds[block, door, attempt] = float(doors[door].stdout.readline())
    for door in doors:
        door.communicate()
    return np.median(seconds, axis=(0, 2)).tolist()


def main() -> None:
    commit = sys.argv[1] if len(sys.argv) > 1 else FIRST_RELEASE
    with tempfile.TemporaryDirectory() as folder:
        both = [installed(Path(folder, "then"), commit), installed(Path(folder, "now"), None)]
        rows = [
            ("First `bioauth demo`, s", *map(_first_demo, both)),
            ("`verify()`, median, ms", *(1e3 * seconds for seconds in _verify(both))),
        ]
    print_table(
        ["", commit, "This checkout", "Ratio"],
        ([name, f"{then:.2f}", f"{now:.2f}", f"{now / then:.2f}"] for name, then, now in rows),
    )


if __name__ == "__main__":
    main()
