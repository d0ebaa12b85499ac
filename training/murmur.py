"""Train the murmur detector: `python -m training.murmur`."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from bioauth import PoorSignalError, Recording
from bioauth._dsp import Floats
from bioauth.diagnostics._murmur import murmur_features, pooled
from training.pcg_data import MODELS, fold_of, load_takes
from training.pcg_variants import another_occasion

FOLDS, VARIANTS = 5, 1
SPECIFICITY = 0.93  # out of fold; above the 0.90 wanted, since 113 people pin it down loosely


def fit(features: Floats, audible: NDArray[np.bool_]) -> Floats:
    return LogisticRegression(C=0.02, max_iter=500).fit(features, audible).coef_[0]


def main() -> None:
    rng = np.random.default_rng(0)
    rows = []
    for take in load_takes("circor", "train"):
        samples = take.recording.samples
        variants = [another_occasion(samples, rng) for _ in range(VARIANTS)]
        for number, variant in enumerate([(samples, take.recording.fs), *variants]):
            with suppress(PoorSignalError):
                labels = take.columns["murmur"] == "present", take.columns["murmur_here"] == "1"
                values = murmur_features(Recording(*variant, "pcg"))
                rows.append((values, take.person, number == 0, *labels))
    features, people, original, present, audible = map(np.array, zip(*rows, strict=True))
    certain = audible | ~present  # a murmur heard elsewhere on the chest may be faintly here too

    evidence = np.empty(len(rows))
    folds = np.array([fold_of(person, FOLDS) for person in people])
    for fold in range(FOLDS):
        seen = certain & (folds != fold)
        evidence[folds == fold] = features[folds == fold] @ fit(features[seen], audible[seen])
    everyone = np.unique(people)
    scores = np.array([pooled(evidence[original & (people == one)]) for one in everyone])
    truth = np.isin(everyone, people[present])
    threshold = np.quantile(scores[~truth], SPECIFICITY)
    calibration = LogisticRegression().fit(scores[:, None], truth)
    print(f"Out of fold: sensitivity {np.mean(scores[truth] > threshold):.3f} at {SPECIFICITY}.")
    np.savez(
        MODELS / "murmur.npz",
        weights=fit(features[certain], audible[certain]).astype(np.float32),
        calibration=np.array([calibration.coef_[0, 0], calibration.intercept_[0]], np.float32),
        threshold=np.float32(threshold),
    )


if __name__ == "__main__":
    main()
