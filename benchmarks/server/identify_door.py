"""How often honest users find an `identify` door locked, and how many guesses an hour it allows.

Everyone in `heartprint` enrols their first visit. Recordings of later visits then arrive in random
order, one every 30 s of a simulated clock.
"""

import csv
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from bioauth import Authenticator, Caller, Key, Outcome, PoorSignalError, Recording, read
from bioauth.simulate import Person
from training.data import data_dir
from training.tables import print_table

ARRIVALS, GAP_SECONDS = 480, 30
GUESS_SECONDS, GUESS_HOURS = 10, 2


def play(auth: Authenticator, door: str, arrivals: Iterable[Recording], gap: int) -> list[Outcome]:
    outcomes = []
    for turn, recording in enumerate(arrivals):
        with patch("time.time", lambda now=2e9 + turn * gap: now):
            outcomes.append(auth.identify(recording, caller=Caller(door, terminal=True)).outcome)
    return outcomes


def main() -> None:
    root, first, later = data_dir("heartprint"), defaultdict(list), []
    with (root / "manifest.csv").open() as manifest:
        for row in csv.DictReader(manifest):
            recording = read(root / row["path"], fs=float(row["fs"]))
            (first[row["person"]] if row["session"] == "1" else later).append(recording)
    with (
        tempfile.TemporaryDirectory() as folder,
        Authenticator.create(Path(folder, "doors.db"), Key.generate()) as auth,
    ):
        for person, recordings in first.items():
            with suppress(PoorSignalError):
                auth.enroll(person, recordings)
        auth.set_policy(replace(auth.policy, detect_replay=False))  # the orders share recordings
        rows = []
        for seed in range(3):
            order = np.random.default_rng(seed).permutation(len(later))[:ARRIVALS]
            found = Counter(play(auth, f"door {seed}", (later[n] for n in order), GAP_SECONDS))
            shown = (Outcome.ACCEPTED, Outcome.NO_MATCH, Outcome.POOR_SIGNAL, Outcome.LOCKED)
            rows.append([seed, *(found[outcome] for outcome in shown)])
        print_table([f"Order of {ARRIVALS} arrivals", *shown], rows)
        an_hour = 3600 // GUESS_SECONDS
        guesses = play(auth, "guesser", [Person(0).ecg()] * an_hour * GUESS_HOURS, GUESS_SECONDS)
        hours = np.reshape([one is Outcome.NO_MATCH for one in guesses], (GUESS_HOURS, an_hour))
        print("Guesses compared in each hour:", *hours.sum(axis=1))


if __name__ == "__main__":
    main()
