"""Fiducial points against the cardiologists' marks of LUDB, beat by beat.

The rules have no fitted part, and none was adjusted to these marks.
"""

from collections.abc import Iterator

import numpy as np
import wfdb

from bioauth._dsp import bandpass
from bioauth.ecg import detect_beats
from bioauth.ecg._fiducials import locate_waves
from bioauth.io import Entry, read_manifest
from training.data import data_dir
from training.tables import print_table

TOLERANCES = (10, 40)  # milliseconds
LEADS = ("i", "ii")


def errors(entry: Entry, lead: str) -> Iterator[tuple[str, float]]:
    """Seconds from each mark to our point. LUDB marks no Q or S: they must lie inside its QRS."""
    recording = entry.read()
    fs = recording.fs
    signal = bandpass(recording.samples[:, LEADS.index(lead)], fs, 0.5, 40)
    beats = detect_beats(signal, fs)
    period = float(np.median(np.diff(beats))) / fs
    found = np.array([locate_waves(signal, fs, int(beat), period) for beat in beats])
    marks = wfdb.rdann(str(entry.path.with_suffix("")), lead)
    for number, (symbol, sample) in enumerate(zip(marks.symbol, marks.sample, strict=True)):
        if symbol in "pNt":
            name = {"p": "P", "N": "R", "t": "T"}[symbol]
            offsets = found[:, "PQRST".index(name)] - sample
            nearest = np.abs(offsets).argmin()
            yield name, offsets[nearest] / fs
            if marks.symbol[number - 1 : number + 2] == ["(", "N", ")"]:
                onset, end = marks.sample[[number - 1, number + 1]]
                for name, point in zip("QS", found[nearest, [1, 3]], strict=True):
                    yield name, (point - np.clip(point, onset, end)) / fs


def main() -> None:
    pooled: dict[str, list[float]] = {name: [] for name in "PQRST"}
    for entry in read_manifest(data_dir("ludb") / "manifest.csv"):
        for lead in LEADS:
            for name, error in errors(entry, lead):
                pooled[name].append(1000 * abs(error))
    rows = [
        [
            name,
            len(ms),
            f"{np.median(ms):.0f} ms",
            *(f"{np.less_equal(ms, t).mean():.1%}" for t in TOLERANCES),
        ]
        for name, ms in pooled.items()
    ]
    print_table(["Wave", "Marks", "Median error", *(f"Within {t} ms" for t in TOLERANCES)], rows)


if __name__ == "__main__":
    main()
