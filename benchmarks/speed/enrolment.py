"""The mean time of an enrolment in a large store and a small one, in turns, with learning on.

python -m benchmarks enrolment [FOLDER], where `scale` keeps its stores.
"""

import shutil
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from benchmarks.speed.scale_stores import Shelf, visits
from bioauth import Authenticator, Key, PoorSignalError
from bioauth._dsp import Floats
from training.tables import print_table

SIZES, NEWCOMERS = (1_000, 100_000), 300


def _clocks() -> Floats:
    return np.array([time.perf_counter(), time.process_time()])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as opened:
        shelf, stores = Shelf.under(Path(sys.argv[1] if sys.argv[1:] else scratch)), []
        for size in SIZES:
            copy = shutil.copy(shelf.store(size), Path(scratch, f"copy of {size}.db"))
            stores.append(opened.enter_context(Authenticator.open(copy, Key.load(shelf.key_file))))
        seconds = np.zeros((NEWCOMERS + 1, len(SIZES), 2))
        for number, entries in enumerate([*visits().values()][-len(seconds) :]):
            recording = entries[0].read()
            for column, auth in enumerate(stores):
                start = _clocks()
                with suppress(PoorSignalError):
                    auth.enroll(f"newcomer {number}", recording)
                seconds[number, column] = _clocks() - start
    firsts, means = seconds[0, :, 0], 1e3 * seconds[1:].mean(axis=0)
    print_table(
        ["Users", "First, which loads the index, s", "Mean of the rest, ms", "Of which CPU, ms"],
        (
            [f"{size:,}", f"{first:.2f}", *map("{:.1f} ({:.2f}×)".format, mean, mean / means[0])]
            for size, first, mean in zip(SIZES, firsts, means, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
