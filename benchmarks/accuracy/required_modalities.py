"""With ECG and heart sound both required, does a user's ECG carry a stranger's sound in?

Each of `cinc2016-a` enrols the first half of one recording, and tries the second through `verify`.
Each third of the people in turn is the strangers. Failed enrolments and poor signals are refusals.
"""

import tempfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np

from bioauth import Authenticator, Key, Outcome, Policy, PoorSignalError, Recording, read
from training.pcg_data import load_takes
from training.tables import print_table

POLICY = Policy(required_modalities=("ecg", "pcg"), max_failures=None, detect_replay=False)
STRANGERS = 5  # tried against each user


def halves(whole: Recording) -> list[Recording]:
    return [Recording(part, whole.fs, whole.modality) for part in np.array_split(whole.samples, 2)]


def shortened(sound: Recording) -> Recording:
    """Of another length than the ECG, so that the two do not count as simultaneous."""
    return Recording(sound.samples[: -int(sound.fs / 2)], sound.fs, "pcg")


def main() -> None:
    takes = load_takes("cinc2016-a")
    ecgs = [halves(read(take.folder / take.columns["ecg"])) for take in takes]
    sounds = [halves(take.recording) for take in takes]
    outcomes, rng = defaultdict(list), np.random.default_rng(0)
    for third in range(3):
        strangers = range(third, len(takes), 3)
        users = [person for person in range(len(takes)) if person not in strangers]
        with (
            tempfile.TemporaryDirectory() as folder,
            Authenticator.create(Path(folder, "doors.db"), Key.generate(), policy=POLICY) as auth,
        ):
            for user in users:
                with suppress(PoorSignalError):
                    auth.enroll(str(user), [ecgs[user][0], sounds[user][0]])
            for user in users:
                others = [("A stranger's", n) for n in rng.choice(strangers, STRANGERS, False)]
                for whose, person in [("Own", user), *others]:
                    sound = sounds[person][1]
                    for when, heard in (("simultaneous", sound), ("apart", shortened(sound))):
                        decision = auth.verify(str(user), [ecgs[user][1], heard])
                        outcomes[f"{whose} sound, {when}"].append(decision.outcome)
    rows = []
    for name, found in outcomes.items():
        accepted = found.count(Outcome.ACCEPTED)
        compared = accepted + found.count(Outcome.NO_MATCH)
        rates = (f"{accepted / total:.1%}" for total in (len(found), compared))
        rows.append([name, len(found), compared, *rates])
    print_table(["A user's ECG with", "Tries", "Compared", "Accepted", "Of those compared"], rows)


if __name__ == "__main__":
    main()
