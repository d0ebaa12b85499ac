"""Murmur detection on CirCor's test people: `python -m benchmarks murmur`."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray
from scipy.stats import binomtest
from sklearn.metrics import roc_auc_score

from bioauth import PoorSignalError, Recording
from bioauth.diagnostics import detect_murmur
from training.pcg_data import load_takes
from training.tables import print_table


def share(right: NDArray[np.bool_]) -> str:
    low, high = binomtest(int(right.sum()), len(right)).proportion_ci(method="wilson")
    return f"{right.mean():.3f} ({right.sum()} of {len(right)}; {low:.2f}–{high:.2f})"


def row(name: str, cases: list[tuple[list[Recording], str]]) -> list[object]:
    """A refusal counts as a wrong answer."""
    labels, chances = [], []
    for recordings, truth in cases:
        try:
            finding = detect_murmur(recordings)
            labels.append(finding.label)
            chances.append(finding.probabilities["present"])
        except PoorSignalError:
            labels.append("refused")
            chances.append(float(truth == "absent"))
    truths = np.array([truth for _, truth in cases])
    right, present = np.array(labels) == truths, truths == "present"
    area = f"{roc_auc_score(present, chances):.3f}"
    return [name, share(right[present]), share(right[~present]), area, labels.count("refused")]


def main() -> None:
    # A murmur can come or go within a year, so CirCor labels each visit of a person.
    visits: dict[tuple[str, str, str], list[Recording]] = defaultdict(list)
    for take in load_takes("circor", "test"):
        if take.columns["murmur"] != "unknown":
            key = take.person, take.columns["session"], take.columns["murmur"]
            visits[key].append(take.recording)
    cases = [(person, (visits[person, day, label], label)) for person, day, label in sorted(visits)]
    rows = [
        row("Each visit of each person", [case for _, case in cases]),
        row("Each person's first visit", list(dict(reversed(cases)).values())),
    ]
    print_table(["Cases", "Sensitivity", "Specificity", "Area under ROC", "Refused"], rows)
    print("In brackets: counts and the 95% interval.")


if __name__ == "__main__":
    main()
