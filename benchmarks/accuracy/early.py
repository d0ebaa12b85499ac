"""What deciding early gains and costs on fingers: `python -m benchmarks early [--tuning] [PART]`.

As in `acceptance`, each third of the people in turn is the strangers, and the others enrol their
first visit. Every recording is played through a `Sensor` to the store's own `verify`.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from bioauth import Authenticator, Outcome, Policy, PoorSignalError, Recording
from bioauth._service.frontends import measure
from bioauth._service.listen import EARLY_MARGIN, FIRST_DECISION_SECONDS
from bioauth.errors import SensorError
from bioauth.matching import Template
from bioauth.sensors import Sensor
from tests.rigs.captures import interim_recordings
from tests.rigs.data_sets import Person, people_of, sets
from tests.rigs.replay_alterations import ALTERATIONS, looped, noised
from tests.rigs.site import THRESHOLDS, site_of
from training.tables import print_table

_FOLDS = 3
_CHUNK_SECONDS = 0.1
_CHECKED, _UNCHECKED = Policy(max_failures=None), Policy(max_failures=None, detect_replay=False)
_LOOPS = {"one beat looped": (1, np.inf), "one beat looped, noise at 20 dB": (1, 20)}
_LOOPS["three beats looped, noise at 30 dB"] = (3, 30)


def played(recording: Recording) -> Sensor:
    size = round(_CHUNK_SECONDS * recording.fs)
    chunks = np.split(recording.samples, range(size, len(recording.samples), size))
    return Sensor(chunks, recording.fs, live=False)


def live(auth: Authenticator, name: str, recording: Recording) -> tuple[Outcome, int]:
    """The outcome, and how many samples it took."""
    heard: list[int] = []
    try:
        sensor = played(recording)
        decision = auth.verify(name, sensor, progress=lambda _, rows: heard.append(len(rows)))
    except SensorError:  # it ended with nobody touching
        return Outcome.POOR_SIGNAL, sum(heard)
    return decision.outcome, sum(heard)


def folds(people: Sequence[Person]) -> Iterator[tuple[Authenticator, list[Person], list[Person]]]:
    """A store, its users and its strangers."""
    for fold in range(_FOLDS):
        users = [person for n, person in enumerate(people) if n % _FOLDS != fold]
        with site_of(users) as site:
            yield site.auth, users, list(people[fold::_FOLDS])


def halves(people: Sequence[Person]) -> dict[str, set[str]]:
    even = {person.name for person in people if int(person.name) % 2 == 0}
    return {"Everyone": {p.name for p in people}} | ({"The untouched half": even} if even else {})


def users(people: Sequence[Person]) -> None:
    tries = []
    for auth, enrolled, _ in folds(people):
        takes = [(p.name, t.recording) for p in enrolled for visit in p.visits for t in visit]
        whole = [auth.verify(name, recording).accepted for name, recording in takes]
        auth.set_policy(_CHECKED)
        for (name, recording), at_end in zip(takes, whole, strict=True):
            outcome, samples = live(auth, name, recording)
            tries.append((name, at_end, bool(outcome), outcome == "replay", samples / recording.fs))
    rows = []
    for label, names in halves(people).items():
        at_end, early, replay, seconds = np.array([t[1:] for t in tries if t[0] in names]).T
        contact = [f"{each:.1f} s" for each in np.percentile(seconds[early > 0], [50, 75, 90])]
        rates = f"{at_end.mean():.1%}", f"{early.mean():.1%}"
        rows.append([label, len(early), *rates, *contact, int(replay.sum())])
    header = ["People", "Attempts", "Accepted from 15 s", "Accepted live"]
    print_table([*header, "Median contact", "75%", "90%", "Called replay"], rows)


def looks(auth: Authenticator, recording: Recording) -> list[Template]:
    """The probe of each look, were the attempt never to stop early."""
    found = []
    takes = interim_recordings(played(recording), _CHECKED, FIRST_DECISION_SECONDS)
    with suppress(SensorError):
        for take, _ in takes:
            with suppress(PoorSignalError):
                found.append(auth._engine.uncalibrated.probe([measure(take)]))
    return found


def strangers(people: Sequence[Person]) -> None:
    """All pairs are scored in bulk, with no help from the replay check. `verify` must agree."""
    scored = defaultdict(list)
    for auth, _, others in folds(people):
        with auth._store.read() as snapshot:
            matcher = auth._engine.scorer(snapshot)
            stored = snapshot.users.templates_of(snapshot.users.everyone().values())
        names, templates = list(stored), [Template.from_bytes(each) for each in stored.values()]
        for person, take in ((each, take) for each in others for take in each.takes):
            if not (probes := looks(auth, take.recording)):
                continue
            scores = matcher.score_matrix(templates, probes)
            best = np.maximum(scores.max(axis=0) - EARLY_MARGIN, scores[-1])
            scored[person.name].append((scores[-1], best))
            closest = int(best.argmax())
            if best[closest] > THRESHOLDS[0] - 0.5:
                outcome = live(auth, names[closest], take.recording)[0]
                if bool(outcome) != (best[closest] >= THRESHOLDS[0]):
                    raise SystemExit(f"verify said {outcome} at a score of {best[closest]}.")
    rows = []
    for label, members in halves(people).items():
        both = np.hstack([pair for name in members for pair in scored[name]])
        multiples = [np.mean(row >= bar) * 10**bar for bar in THRESHOLDS for row in both]
        rows.append([label, both.shape[1], *(f"{each:.2f}" for each in multiples)])
    header = ["Strangers", "Pairs", "At 1e-3, last look alone", "all looks"]
    print_table([*header, "At 1e-2, last look alone", "all looks"], rows)
    print("Strangers let in are multiples of the rate asked.\n")


@contextmanager
def forgotten(auth: Authenticator, name: str) -> Iterator[None]:
    """So that one attack does not give the next away."""
    with auth._store.read() as snapshot:
        before = snapshot.users.require(name)
    yield
    with auth._store.write() as transaction:
        transaction.users.save(replace(transaction.users.require(name), history=before.history))


def attacks(auth: Authenticator, user: Person) -> Iterator[tuple[str, str, Recording]]:
    """What was stolen, what was done to it, and the result."""
    rng = np.random.default_rng(int(user.name))
    stolen = {"enrolment": next(take.recording for take in user.enrolment if take.probe)}
    for beats_of in [take.recording for visit in user.visits for take in visit if take.probe][:1]:
        for name, (beats, decibels) in _LOOPS.items():
            loop = looped(beats_of, measure(beats_of), beats, rng)
            yield "unseen", name, noised(loop, rng, decibels)
    auth.set_policy(_CHECKED)
    for take in (take for visit in user.visits for take in visit):
        outcome, samples = live(auth, user.name, take.recording)
        if outcome:
            stolen["attempt"] = Recording(take.recording.samples[:samples], take.recording.fs)
            break
    for source, recording in stolen.items():
        yield source, "unaltered", recording
        for name, alter in ALTERATIONS.items():
            with suppress(PoorSignalError, ValueError):  # too short to be altered so
                yield source, name, alter(recording, rng)


def replays(people: Sequence[Person]) -> None:
    """Only copies that get in when the check is off are counted. Each person is attacked once."""
    tried, missed, done = Counter[tuple[str, ...]](), Counter[tuple[str, ...]](), set()
    for auth, enrolled, _ in folds(people):
        known = set(auth.users()) - done
        for user in (user for user in enrolled if user.name in known):
            done.add(user.name)
            for source, name, copy in attacks(auth, user):
                auth.set_policy(_UNCHECKED)
                if live(auth, user.name, copy)[0]:
                    auth.set_policy(_CHECKED)
                    with forgotten(auth, user.name):
                        got_in = bool(live(auth, user.name, copy)[0])
                    half = ["Its untouched half"] * (int(user.name) % 2 == 0)
                    for key in ((row, c) for row in (name, "All", *half) for c in (source, "all")):
                        tried[key] += 1
                        missed[key] += got_in

    def cell(*key: str) -> str:
        return f"{1 - missed[key] / tried[key]:.1%} of {tried[key]}" if tried[key] else "–"

    names = ["unaltered", *ALTERATIONS, *_LOOPS, "All", "Its untouched half"]
    columns = ("enrolment", "attempt", "unseen", "all")
    header = ["Replays refused", "Of an enrolment", "Of an accepted attempt", "Never seen", "All"]
    print_table(header, ([name, *(cell(name, column) for column in columns)] for name in names))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (users, strangers, replays)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--tuning", action="store_true", help="leave the test people alone")
    options = parser.parse_args()
    everyone = people_of(sets(options.tuning)["heartprint"])
    for part in [parts[options.part]] if options.part else parts.values():
        part(everyone)
