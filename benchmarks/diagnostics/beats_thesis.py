"""Chang's protocol and its filter experiments: `python -m benchmarks beats_thesis`.

Every beat of nine classes in all 48 MIT-BIH records, dealt at random into a training and a test
half. Both halves hold the same patients, so this says nothing about a new one. Takes minutes.
"""

import numpy as np

from bioauth.diagnostics import SubclassSVM, wavelet_features
from training.beats_data import THESIS_CLASSES, load_record, record_names
from training.tables import print_table

# Filtered for training, filtered for testing, and the accuracy in the thesis.
_EXPERIMENTS = ((True, True, "98.2%"), (False, False, "97.4%"), (True, False, "68.0%"))


def main() -> None:
    blocks: dict[bool, list[np.ndarray]] = {True: [], False: []}
    symbols = []
    for record in map(load_record, record_names()):
        kept = np.isin(record.symbols, THESIS_CLASSES)
        symbols.append(record.symbols[kept])
        for high_pass, rows in blocks.items():
            every = wavelet_features(record.recording, record.positions, high_pass=high_pass)
            rows.append(every[kept].astype(np.float32))
    labels = np.concatenate(symbols)
    features = {high_pass: np.vstack(rows) for high_pass, rows in blocks.items()}
    train, test = np.array_split(np.random.default_rng(0).permutation(len(labels)), 2)
    models = {key: SubclassSVM().fit(rows[train], labels[train]) for key, rows in features.items()}
    table = []
    for trained, tested, reported in _EXPERIMENTS:
        right = models[trained].predict(features[tested][test]) == labels[test]
        by_class = [f"{right[labels[test] == name].mean():.0%}" for name in THESIS_CLASSES]
        filters = ["yes" if each else "no" for each in (trained, tested)]
        subclasses = len(models[trained].subclasses_)
        table.append([*filters, subclasses, f"{right.mean():.2%}", reported, *by_class])
    print(f"{len(train):,} beats to train, {len(test):,} to test\n")
    header = ["Filter in training", "in test", "Subclasses", "Accuracy", "Thesis"]
    print_table([*header, *THESIS_CLASSES], table)


if __name__ == "__main__":
    main()
