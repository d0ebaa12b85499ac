"""The simulated files that the commands' tests and the manual's examples use."""

import numpy as np
import soundfile

from bioauth.simulate import Person

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday")


def write_ecg(path, recording):
    np.savetxt(path, recording.samples, fmt="%.4f")


def write_week(folder):
    alice = Person(0)
    for take, day in enumerate(DAYS):
        write_ecg(folder / f"{day}.csv", alice.ecg(take=take))
        if day in ("monday", "wednesday"):
            soundfile.write(folder / f"{day}.wav", alice.pcg(15, take=take).samples, 2000, "FLOAT")
    write_ecg(folder / "stranger.csv", Person(1).ecg())
    write_ecg(folder / "short.csv", alice.ecg(2))


def write_staff(folder, people, sessions=1):
    rows = ["path,person,session,fs"]
    for number in range(people):
        for day in range(sessions):
            np.save(folder / f"{number}-{day}.npy", Person(10 + number).ecg(10, day=day).samples)
            rows.append(f"{number}-{day}.npy,{f'user{number}' if number else 'bob'},{day},250")
    (folder / "staff.csv").write_text("\n".join(rows) + "\n")
