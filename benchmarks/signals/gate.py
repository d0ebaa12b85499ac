"""What the ECG quality gate refuses, on people who had no part in setting its limits."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from benchmarks.signals.gate_signals import KINDS, without_heart
from bioauth import PoorSignalError, Recording
from bioauth._dsp import resample
from bioauth._service._frontends import measure
from bioauth.io._manifest import Entry, read_manifest
from training.data import data_dir
from training.tables import print_table

_HEADER = ("Recordings", "Count", "Refused", "Commonest causes")
_DRAWS = 300
_FIRST_SEED = 10_000  # past those of the tests
_PTB_XL = 600

Sets = Iterator[tuple[str, Iterable[Recording]]]


def entries(name: str, **columns: str) -> list[Entry]:
    listed = read_manifest(data_dir(name) / "manifest.csv")
    return [entry for entry in listed if columns.items() <= entry.columns.items()]


def heartprint_test() -> list[Entry]:
    return [entry for entry in entries("heartprint") if int(entry.person) % 2 == 0]


def _row(name: str, recordings: Iterable[Recording]) -> tuple[str, int, str, str]:
    causes: Counter[str] = Counter()
    count = 0
    for recording in recordings:
        count += 1
        try:
            measure(recording)
        except PoorSignalError as refusal:
            causes[refusal.cause] += 1
    commonest = ", ".join(f"{cause} {times}" for cause, times in causes.most_common(2))
    return name, count, f"{causes.total()} ({causes.total() / count:.1%})", commonest


def _hearts(fingers: list[Recording]) -> Sets:
    for label in ("normal", "af", "other", "noisy"):
        yield f"`cinc2017` {label}", map(Entry.read, entries("cinc2017", split="test", label=label))
    yield "`heartprint`", fingers
    yield "`heartprint`, first 5 s", (Recording(r.samples[:1250], r.fs) for r in fingers)
    yield "`ecg-id`", map(Entry.read, entries("ecg-id"))
    patients = entries("ptb-xl", split="test")
    drawn = np.random.default_rng(0).permutation(len(patients))[:_PTB_XL]
    read = [Entry(patients[number].path, "", "").read() for number in drawn]
    yield "`ptb-xl`, with all its leads", read
    leads = (lead for r in read for lead in r.samples.reshape(len(r.samples), -1).T)
    yield "`ptb-xl`, each lead alone", (Recording(lead, 100) for lead in leads)


def _no_hearts(fingers: list[Recording]) -> Sets:
    for kind in KINDS:
        yield kind, (without_heart(kind, _FIRST_SEED + seed) for seed in range(_DRAWS))
    yield "`nstdb` noise, 5 to 120 s", _noise_excerpts()
    sounds = map(Entry.read, entries("cinc2016-b") + entries("circor", split="test"))
    yield "heart sounds as ECG", (Recording(sound.samples, sound.fs) for sound in sounds)
    yield "`heartprint`, rate × 4", (Recording(r.samples, 4 * r.fs) for r in fingers)
    slowed = (Recording(resample(r.samples, r.fs, 500), 125) for r in fingers)
    yield "`heartprint`, rate ÷ 4", slowed
    yield "two `heartprint` people spliced", _splices(fingers)


def _noise_excerpts() -> Iterator[Recording]:
    rng = np.random.default_rng(_FIRST_SEED)
    for noise in map(Entry.read, entries("nstdb")):
        for _ in range(_DRAWS):
            length = round(noise.fs * rng.choice([5, 10, 10, 15, 15, 30, 120]))
            start = rng.integers(len(noise.samples) - length)
            yield Recording(noise.samples[start : start + length], noise.fs)


def _splices(fingers: list[Recording]) -> Iterator[Recording]:
    """The list is by person, so recordings half of it apart are of two people."""
    for pair in zip(fingers, fingers[len(fingers) // 2 :], strict=False):
        first, second = ((r.samples - r.samples.mean()) / np.ptp(r.samples) for r in pair)
        yield Recording(np.concatenate((first, second)), pair[0].fs)


def main() -> None:
    fingers = [entry.read() for entry in heartprint_test()]
    for sets in (_hearts(fingers), _no_hearts(fingers)):
        print_table(_HEADER, (_row(name, recordings) for name, recordings in sets))


if __name__ == "__main__":
    main()
