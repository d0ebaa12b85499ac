"""Speed and memory of beat classification: `python -m benchmarks analyze_speed`. Linux only."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import neurokit2
import numpy as np
import wfdb

from benchmarks._common import timings
from bioauth.diagnostics import classify_beats
from training.beats_data import load_recording, record_names
from training.data import data_dir
from training.tables import print_table

# Run by a fresh, small process, since a child's peak memory starts at its parent's.
_LAUNCH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_PEER = "import neurokit2, sys, wfdb; neurokit2.ecg_process(wfdb.rdsamp(sys.argv[1])[0][:, 0], 360)"
_OURS = ("-m", "bioauth_cli", "analyze", "beats")


def process(*arguments: str | os.PathLike[str]) -> tuple[float, float]:
    """Seconds and peak gigabytes of a whole Python process."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _LAUNCH, sys.executable, *arguments]
    kibibytes = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return time.perf_counter() - start, kibibytes * 1024 / 1e9


def against_peer() -> None:
    recording, path = load_recording("mitdb", "100"), data_dir("mitdb") / "100"
    ours = float(np.median(timings(lambda: classify_beats(recording), 5)))
    with warnings.catch_warnings(action="ignore"):
        neurokit2.ecg_process(recording.samples[:7200, 0], 360)
        start = time.perf_counter()
        neurokit2.ecg_process(recording.samples[:, 0], 360)
    pairs = {
        "The call": (ours, time.perf_counter() - start),
        "The whole process": (process(*_OURS, f"{path}.hea")[0], process("-c", _PEER, path)[0]),
    }
    rows = ([name, f"{a:.2f} s", f"{b:.1f} s", f"{b / a:.0f}×"] for name, (a, b) in pairs.items())
    print_table(["30 minutes", "bioauth", "`neurokit2.ecg_process`", "Faster"], rows)


def long_recordings(*lengths: int) -> None:
    """All 48 records end to end make a day, on two leads."""
    day = np.vstack([load_recording("mitdb", name).samples for name in record_names()])
    counts = np.rint(day * 200).astype("<i2")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for hours in lengths:
            part, path = counts[: hours * 3600 * 360], Path(folder, f"h{hours}")
            part.tofile(path.with_suffix(".dat"))
            leads = "".join(f"{path.name}.dat 16 200/mV 16 0 0 0 0 {n}\n" for n in ("MLII", "V1"))
            path.with_suffix(".hea").write_text(f"{path.name} 2 360 {len(part)}\n{leads}")
            seconds, peak = process(*_OURS, f"{path}.hea", "--annotations", f"{path}.beats")
            beats = len(wfdb.rdann(str(path), "beats").sample)
            rows.append([hours, f"{beats:,}", f"{seconds:.1f} s", f"{peak:.2f} GB"])
    print_table(["Hours", "Beats", "Whole process", "Peak memory"], rows)


if __name__ == "__main__":
    against_peer()
    long_recordings(6, 12, 24)
