import csv

import numpy as np
import pytest

from bioauth.simulate import Person


@pytest.fixture(scope="session")
def write_manifest(tmp_path_factory):
    """Takes rows whose "samples" become files, and returns the manifest's path."""

    def write(rows):
        folder = tmp_path_factory.mktemp("study")
        listed = []
        for number, row in enumerate(rows):
            np.savetxt(folder / f"{number}.csv", row["samples"], fmt="%.5f", delimiter=",")
            columns = {name: value for name, value in row.items() if name != "samples"}
            listed.append({"path": f"{number}.csv", "fs": 250, **columns})
        with (folder / "manifest.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, listed[0])
            writer.writeheader()
            writer.writerows(listed)
        return folder / "manifest.csv"

    return write


@pytest.fixture(scope="session")
def rows():
    """Eight people, with two recordings on each of two days."""
    return [
        {
            "samples": Person(seed).ecg(12, day=day, take=take).samples,
            "person": f"p{seed}",
            "session": day + 1,
            "sex": "FM"[seed % 2],
        }
        for seed in range(8)
        for day in range(2)
        for take in range(2)
    ]


@pytest.fixture(scope="session")
def manifest(write_manifest, rows):
    return write_manifest(rows)
