"""Verifying 12 s of heart sound, against BioSPPy's analysis: `python -m benchmarks pcg_speed`."""

import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from biosppy.signals.pcg import pcg

from benchmarks._common import timings
from bioauth import Authenticator, Key, Outcome, Policy, PoorSignalError, Recording
from bioauth.pcg import segment
from training.pcg_data import load_takes
from training.tables import print_table

USERS = 30


def seconds(auth: Authenticator, user: str, probe: Recording) -> list[float] | None:
    """None when either side would stop early."""
    try:
        peer = timings(partial(pcg, probe.samples, probe.fs, show=False), 1)[0]
    except ValueError:  # BioSPPy raises on many quick hearts
        return None
    segmenting = timings(partial(segment, probe.samples, probe.fs), 1)[0]
    # The first call only warms: to verify one recording twice would be a replay.
    attempts, outcomes = iter([Recording(probe.samples[:100], probe.fs, "pcg"), probe]), []
    verifying = timings(lambda: outcomes.append(auth.verify(user, next(attempts)).outcome), 1)[0]
    compared = outcomes[-1] in (Outcome.ACCEPTED, Outcome.NO_MATCH)
    return [peer, verifying, segmenting] if compared else None


def main() -> None:
    visits: dict[str, list[Recording]] = {}
    for take in load_takes("circor", "test"):
        if take.recording.duration == 12:
            visits.setdefault(take.person, []).append(take.recording)
    chosen = [(user, own) for user, own in visits.items() if len(own) > 1][:USERS]
    with (
        tempfile.TemporaryDirectory() as folder,
        Authenticator.create(Path(folder) / "store.db", Key.generate(), policy=Policy()) as auth,
    ):
        for user, own in chosen:
            with suppress(PoorSignalError):
                auth.enroll(user, own[0])
        runs = [run for user, own in chosen if (run := seconds(auth, user, own[-1]))]
    names = ("biosppy.signals.pcg.pcg", "Authenticator.verify, default policy", "pcg.segment")
    medians = np.median(runs, axis=0)
    rows = [
        [name, f"{median * 1e3:.1f}", f"{medians[0] / median:.1f}"]
        for name, median in zip(names, medians, strict=True)
    ]
    print_table([f"Median of {len(runs)} recordings", "ms", "Times as fast"], rows)


if __name__ == "__main__":
    main()
