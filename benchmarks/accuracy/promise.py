"""The false-match rate asked for, against the rate that `Authenticator.verify` gives.

A rate of 1e-3 needs far more trials than there is time to verify one by one. So all pairs are
first scored in bulk, only to sort them into likely accepted and likely refused; a random sample of
each kind then goes through `verify`, and its answers alone are counted, weighted by the size of
the kind. That is unbiased whatever the bulk scores say. The last column shows how far they were
from those of `verify`: at 0, the figure is what verifying every pair would give.
"""

import math
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bioauth import Authenticator, Key, Policy, PoorSignalError, Recording
from bioauth._calibration import SiteMatcher
from bioauth._dsp import Floats
from bioauth._service import _frontends
from bioauth.evaluation._corpus import load, select, usable
from bioauth.evaluation._protocol import Calendar, by_person
from bioauth.io._manifest import Entry
from bioauth.matching import Template
from training.data import data_dir
from training.tables import print_table

RATES = (1e-2, 1e-3)
HEADER = (
    "Set",
    "Enrolled",
    "Draws",
    "Impostor pairs",
    "Verified",
    *(f"Asked {rate:g}: obtained" for rate in RATES),
    "Largest score gap",
)
_POLICY = Policy(max_failures=None, detect_replay=False)
_VERIFIED = 200  # of each kind and rate, over all draws
_PROBES = 700  # at most, in one draw
_MEMORY = Path("/dev/shm")


@dataclass(frozen=True)
class Probe:
    person: str
    recording: Recording
    features: Template
    enrols: bool  # part of the person's enrolment, so an impostor's only while they are a stranger


@dataclass(frozen=True)
class Population:
    enrolments: dict[str, list[Recording]]
    templates: dict[str, Template]
    probes: list[Probe]


@dataclass(frozen=True)
class Draw:
    obtained: list[float]  # for each of RATES
    pairs: int
    verified: int
    gap: float


def population(entries: Sequence[Entry], *, skip_unreadable: bool = False) -> Population:
    """People enrol their first session, less its last recording if they never came back.

    Poor recordings are left out: as impostors' they would only lower the rate.
    """
    matcher = SiteMatcher(_frontends.shipped_model)
    items, _ = load(entries, lambda r: (r, _frontends.measure(r)), skip_unreadable=skip_unreadable)
    calendar, people = Calendar(items), Population({}, {}, [])
    for person, own in by_person(item for item in items if item.feature).items():
        first, *later = calendar.sessions(own)
        enrolment = first if later else first[:-1] or first
        with suppress(PoorSignalError):
            people.templates[person] = matcher.template([each for _, each in usable(enrolment)])
            people.enrolments[person] = [recording for recording, _ in usable(enrolment)]
        for item, (recording, reading) in zip(own, usable(own), strict=True):
            people.probes.append(
                Probe(person, recording, matcher.probe([reading]), item in enrolment)
            )
    return people


def promise_row(name: str, people: Population, size: int | None, draws: int) -> list[object]:
    """A row under `HEADER`, for stores of `size` people, or of everyone."""
    rng, everyone = np.random.default_rng(0), list(people.templates)
    size = min(size or len(everyone), len(everyone))
    results: list[Draw] = []
    while len(results) < draws:  # each person is drawn once before anyone is drawn again
        order = rng.permutation(everyone).tolist()
        stores = [order[start : start + size] for start in range(0, len(order) - size + 1, size)]
        sample = math.ceil(_VERIFIED / draws)
        results += [_draw(people, users, sample, rng) for users in stores[: draws - len(results)]]
    cells = []
    for asked, rates in zip(RATES, np.transpose([each.obtained for each in results]), strict=True):
        spread = f" ± {rates.std(ddof=1) / math.sqrt(draws) / asked:.2f}" if draws > 1 else ""
        cells.append(f"{rates.mean():.1e} ({rates.mean() / asked:.2f}{spread} times)")
    counts = sum(each.pairs for each in results), sum(each.verified for each in results)
    gap = max(each.gap for each in results)
    return [name, size, draws, *(f"{count:,}" for count in counts), *cells, f"{gap:.4f}"]


@contextmanager
def _store(people: Population, users: Sequence[str]) -> Iterator[Authenticator]:
    with (
        tempfile.TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None) as folder,
        Authenticator.create(Path(folder) / "store.db", Key.generate(), policy=_POLICY) as auth,
    ):
        for user in users:
            auth.enroll(user, people.enrolments[user])
        yield auth


def _draw(people: Population, users: list[str], sample: int, rng: np.random.Generator) -> Draw:
    templates = {user: people.templates[user] for user in users}
    fresh = [probe for probe in people.probes if not (probe.enrols and probe.person in templates)]
    probes = [fresh[index] for index in rng.permutation(len(fresh))[:_PROBES]]
    matcher = SiteMatcher(_frontends.shipped_model).enrolled(templates)
    bulk: Floats = matcher.score_matrix(list(templates.values()), [p.features for p in probes])
    impostor = np.isfinite(bulk) & (np.array([[probe.person] for probe in probes]) != users)
    obtained, gaps = [], []
    with _store(people, users) as auth:
        for rate in RATES:
            auth.set_policy(replace(_POLICY, fmr=rate))
            likely, accepted = bulk >= auth.policy.threshold, 0.0
            for pairs in (np.argwhere(impostor & likely), np.argwhere(impostor & ~likely)):
                chosen = pairs[rng.choice(len(pairs), min(sample, len(pairs)), replace=False)]
                for row, column in chosen:
                    decision = auth.verify(users[column], probes[row].recording)
                    accepted += decision.accepted * len(pairs) / len(chosen)
                    score = math.inf if decision.score is None else decision.score
                    gaps.append(abs(score - bulk[row, column]))
            obtained.append(accepted / impostor.sum())
    return Draw(obtained, int(impostor.sum()), len(gaps), max(gaps))


def _rows(wanted: Sequence[str]) -> Iterator[list[object]]:
    sets = {
        "heartprint": ("heartprint", [], None),
        "ecg-id": ("ecg-id", [], None),
        "ptb-xl-I": ("ptb-xl", ["split=test"], None),
        "ptb-xl-V2-normal": ("ptb-xl", ["split=test", "normal=1"], ["V2"]),
    }
    for name in wanted or sets:
        if name not in sets:
            sys.exit(f"Choose from {', '.join(sets)}.")
        folder, where, channels = sets[name]
        entries = select(data_dir(folder) / "manifest.csv", where, channels=channels)
        people = population(entries, skip_unreadable=bool(channels))  # most lack chest leads
        count = len(people.templates)
        yield promise_row(name, people, 1, min(count, 136))
        yield promise_row(name, people, 15, 20)
        yield promise_row(name, people, min(count // 2, 100), 4)
        yield promise_row(name, people, None, 1)


def main() -> None:
    print_table(HEADER, _rows(sys.argv[1:]))
    print("± is the standard error over draws. Impostors are strangers and other enrolled people.")


if __name__ == "__main__":
    main()
