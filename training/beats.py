"""Rebuilds bioauth/models/beats.npz from MIT-BIH DS1: `python -m training.beats`.

With --cross-validate it writes nothing, and scores the recipe on DS1 patients left out in turn.
"""

import argparse
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats
from bioauth.diagnostics._beat_context import context_features
from bioauth.diagnostics._beats import CLASSES, STRETCH
from bioauth.diagnostics._lead import RATE, Lead, centred, chunks, columns_by_preference
from bioauth.diagnostics._network import Committee
from training.beats_committee import fit_committee, save_committee
from training.beats_data import Annotated, as_another_recorder, load_record, training_names
from training.beats_extra import (
    dropped_beats,
    fibrillating_beats,
    mostly_atrial,
    now_and_then,
    spliced_beats,
)
from training.beats_figures import HEADER, figures
from training.tables import print_table

VIEWS = ("lead II", "the other lead", "another recorder, 100 beats", "another recorder, 25 beats")
_MOST_BEATS = (2400, 530, 660, 200)  # of each class from one person, so that nobody dominates
_FOLDS = 7


@dataclass(frozen=True)
class Patient:
    views: Floats  # features by view and beat
    classes: NDArray[np.str_]
    spliced: list[tuple[Floats, NDArray[np.str_]]]


def describe(record: Annotated, rng: np.random.Generator) -> Patient:
    recording = record.recording
    first, second = columns_by_preference(recording)
    leads = [(Lead.of(recording, 0, column), STRETCH) for column in (first, second)]
    for stretch in (100, 25):
        mixed = recording.samples[:, first] + rng.uniform(-0.7, 0.7) * recording.samples[:, second]
        leads.append((Lead.of(as_another_recorder(mixed, recording.fs, rng), 0), stretch))
    positions = np.rint(record.positions * RATE / recording.fs).astype(np.int64)
    views, spliced = [], []
    for lead, stretch in leads:
        signal = lead.filtered()
        centres = centred(signal, positions)
        views.append(np.vstack([context_features(signal, p) for p in chunks(centres, stretch)]))
        if len(views) % 2:  # lead II, and another recorder
            for plan in (now_and_then, mostly_atrial, dropped_beats):
                spliced.append(spliced_beats(signal, centres, record.classes == "N", plan, rng))
    return Patient(np.array(views), record.classes, spliced)


def fit(patients: list[Patient], fibrillating: Floats, members: int) -> Committee:
    rng = np.random.default_rng(0)
    rows, names = [fibrillating], ["N"] * len(fibrillating)
    for patient in patients:
        for name, most in zip(CLASSES, _MOST_BEATS, strict=True):
            rows.append(
                rng.permutation(np.vstack(patient.views[:, patient.classes == name]))[:most]
            )
            names += [name] * len(rows[-1])
        for features, classes in patient.spliced:
            rows.append(features)
            names += classes.tolist()
    numbers = np.array([CLASSES.index(name) for name in names])
    return fit_committee(np.vstack(rows), numbers, decay=1, epochs=8, members=members)


def cross_validate(patients: list[Patient], fibrillating: Floats) -> None:
    truth, guesses = [], []
    for fold in range(_FOLDS):
        others = [each for number, each in enumerate(patients) if number % _FOLDS != fold]
        committee = fit(others, fibrillating, members=1)
        for patient in patients[fold::_FOLDS]:
            truth.append(patient.classes)
            guesses.append([committee.probabilities(view).argmax(axis=1) for view in patient.views])
    by_view = zip(VIEWS, np.array(CLASSES)[np.hstack(guesses)], strict=True)
    print_table(HEADER, ([view, *figures(np.concatenate(truth), got)] for view, got in by_view))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cross-validate", action="store_true")
    only_score = parser.parse_args().cross_validate
    rng = np.random.default_rng(0)
    patients = [describe(load_record(name), rng) for name in training_names("DS1")]
    if only_score:
        cross_validate(patients, fibrillating_beats())
    else:
        save_committee("beats", fit(patients, fibrillating_beats(), members=5))


if __name__ == "__main__":
    main()
