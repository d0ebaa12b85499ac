"""What every benchmark needs: the data folder, a timer and a table."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def data_dir(name: str) -> Path:
    """The folder of one data set under `BIOAUTH_DATA`."""
    folder = Path(os.environ.get("BIOAUTH_DATA", "")) / name
    if not (folder / "manifest.csv").exists():
        sys.exit(f"Set BIOAUTH_DATA to a folder that holds {name}/manifest.csv.")
    return folder


def timings(work: Callable[[], object], repeats: int) -> NDArray[np.float64]:
    """Seconds that each of `repeats` calls took, after one that warms the caches."""
    work()
    seconds = np.empty(repeats)
    for run in range(repeats):
        start = time.perf_counter()
        work()
        seconds[run] = time.perf_counter() - start
    return seconds


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, as the docs hold it."""
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)
    print()
