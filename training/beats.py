"""Rebuilds bioauth/models/beats.npz from MIT-BIH DS1: `python -m training.beats`.

With --cross-validate it writes nothing, and scores the recipe on DS1 patients left out in turn.
"""

import argparse
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from benchmarks._common import print_table
from benchmarks.beats import HEADER, figures
from benchmarks.beats_data import Annotated, as_another_recorder, load_record, training_names
from bioauth.diagnostics._beat_context import context_features
from bioauth.diagnostics._beats import CLASSES, STRETCH
from bioauth.diagnostics._lead import RATE, Lead, centred, chunks, columns_by_preference
from bioauth.diagnostics._network import Committee
from bioauth.diagnostics._series import Floats
from training.beats_committee import fit_committee, save_committee

VIEWS = ("lead II", "the other lead", "another recorder, 100 beats", "another recorder, 25 beats")
_MOST_BEATS = (2400, 530, 660, 200)  # of each class from one person, so that nobody dominates
_FOLDS = 7

Person = tuple[Floats, NDArray[np.str_]]  # features by view and beat, and the class of each beat


def views(record: Annotated, rng: np.random.Generator) -> Iterator[Floats]:
    """The features of every beat, as each of `VIEWS` shows it."""
    recording = record.recording
    first, second = columns_by_preference(recording)
    leads = [(Lead.of(recording, 0, column), STRETCH) for column in (first, second)]
    for stretch in (100, 25):
        mixed = recording.samples[:, first] + rng.uniform(-0.7, 0.7) * recording.samples[:, second]
        leads.append((Lead.of(as_another_recorder(mixed, recording.fs, rng), 0), stretch))
    positions = np.rint(record.positions * RATE / recording.fs).astype(np.int64)
    for lead, stretch in leads:
        signal = lead.filtered()
        parts = chunks(centred(signal, positions), stretch)
        yield np.vstack([context_features(signal, part) for part in parts])


def fit(people: list[Person], members: int) -> Committee:
    rng = np.random.default_rng(0)
    rows, classes = [], []
    for features, labels in people:
        for number, (name, most) in enumerate(zip(CLASSES, _MOST_BEATS, strict=True)):
            rows.append(rng.permutation(np.vstack(features[:, labels == name]))[:most])
            classes += [number] * len(rows[-1])
    return fit_committee(np.vstack(rows), np.array(classes), decay=1, epochs=10, members=members)


def cross_validate(people: list[Person]) -> None:
    truth, guesses = [], []
    for fold in range(_FOLDS):
        committee = fit([each for n, each in enumerate(people) if n % _FOLDS != fold], members=1)
        for features, labels in people[fold::_FOLDS]:
            truth.append(labels)
            guesses.append([committee.probabilities(view).argmax(axis=1) for view in features])
    by_view = zip(VIEWS, np.array(CLASSES)[np.hstack(guesses)], strict=True)
    print_table(HEADER, ([view, *figures(np.concatenate(truth), got)] for view, got in by_view))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cross-validate", action="store_true")
    only_score = parser.parse_args().cross_validate
    rng = np.random.default_rng(0)
    records = map(load_record, training_names("DS1"))
    people = [(np.array(list(views(record, rng))), record.classes) for record in records]
    if only_score:
        cross_validate(people)
    else:
        save_committee("beats", fit(people, members=5))


if __name__ == "__main__":
    main()
