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

ORDERS, ARRIVALS, GAP_SECONDS = 3, 480, 30
GUESS_SECONDS, GUESS_HOURS = 10, 2
ALLOWANCES = (60, 120)  # misses an hour
SHOWN = (Outcome.ACCEPTED, Outcome.NO_MATCH, Outcome.POOR_SIGNAL, Outcome.LOCKED)


def play(auth: Authenticator, arrivals: Iterable[Recording], gap: int) -> list[Outcome]:
    auth.unlock_identify()
    outcomes = []
    for turn, recording in enumerate(arrivals):
        with patch("time.time", lambda now=2e9 + turn * gap: now):
            outcomes.append(auth.identify(recording, caller=Caller("door", terminal=True)).outcome)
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
        rows = []
        for allowance in ALLOWANCES:
            # The orders share recordings.
            auth.set_policy(replace(auth.policy, detect_replay=False, misses_per_hour=allowance))
            found = Counter[Outcome]()
            for seed in range(ORDERS):
                order = np.random.default_rng(seed).permutation(len(later))[:ARRIVALS]
                found.update(play(auth, (later[n] for n in order), GAP_SECONDS))
            an_hour = 3600 // GUESS_SECONDS
            guesses = play(auth, [Person(0).ecg()] * an_hour * GUESS_HOURS, GUESS_SECONDS)
            hours = np.reshape([one is Outcome.NO_MATCH for one in guesses], (GUESS_HOURS, an_hour))
            shares = (f"{found[outcome] / found.total():.1%}" for outcome in SHOWN)
            rows.append([allowance, *shares, ", ".join(map(str, hours.sum(axis=1)))])
        print_table(["Misses an hour", *SHOWN, "A guesser's tries in each hour"], rows)


if __name__ == "__main__":
    main()
