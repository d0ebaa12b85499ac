"""How well each method finds S1 and S2: `python -m benchmarks pcg_segmentation`."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from bioauth import read
from bioauth._dsp import Floats
from bioauth.pcg import Segmentation, segment
from bioauth.pcg._segment import ENERGIES
from training.pcg_data import Take, load_takes
from training.tables import print_table

TOLERANCE = 0.06  # seconds between centres
THESIS = {"envelope": 80.2, "stft": 75.5, "cwt": 80.1, "dwt": 69.3, "hht": 83.4}

Finder = Callable[[Take], Segmentation]


def tally(found: Segmentation, states: Floats) -> Floats:
    """Hits, sounds found and true sounds: a row for S1 and one for S2. Annotated parts only."""
    annotated = states[states[:, 2] > 0]
    rows = []
    for spans, state in ((found.s1, 1), (found.s2, 3)):
        centres = spans.mean(axis=1)
        truth = states[states[:, 2] == state, :2].mean(axis=1)
        inside = (centres[:, None] >= annotated[:, 0]) & (centres[:, None] <= annotated[:, 1])
        centres = centres[inside.any(axis=1)]
        near = np.abs(centres[:, None] - truth) <= TOLERANCE + 1e-9
        rows.append([min(near.any(axis=0).sum(), near.any(axis=1).sum()), len(centres), len(truth)])
    return np.array(rows, float)


def f1_scores(find: Finder, takes: list[Take]) -> Floats:
    hits, found, true = sum(tally(find(take), take.states()) for take in takes).T
    return 2 * hits / (found + true)


def ours(take: Take, method: str, energy: str = "shannon_entropy") -> Segmentation:
    return segment(take.recording.samples, take.recording.fs, method, energy=energy)


def with_ecg(take: Take) -> Segmentation:
    ecg = read(take.folder / take.columns["ecg"])
    return segment(take.recording.samples, take.recording.fs, ecg=ecg)


def biosppy(take: Take) -> Segmentation:
    """Its peaks and their classes, without the heart-rate step that raises on fast hearts."""
    from biosppy.signals import pcg

    fs = take.recording.fs
    with warnings.catch_warnings(action="ignore"):
        peaks = pcg.find_peaks(take.recording.samples, fs)[0]
    kinds = pcg.identify_heart_sounds(peaks, fs)[0] if len(peaks) > 1 else np.zeros(len(peaks))
    return Segmentation(*(np.repeat(peaks[kinds == kind, None] / fs, 2, 1) for kind in (1, 2)))


def cells(find: Finder, takes: list[Take]) -> list[str]:
    return [f"{score:.3f}" for score in f1_scores(find, takes)]


def main() -> None:
    children, adults = load_takes("circor", "test"), load_takes("cinc2016-a")
    finders: list[tuple[str, Finder, object]] = [("hsmm", partial(ours, method="hsmm"), "")]
    for energy in reversed(ENERGIES):
        reported = THESIS["envelope"] if energy == "shannon_entropy" else ""
        find = partial(ours, method="envelope", energy=energy)
        finders.append((f"envelope, {energy}", find, reported))
    finders += [(name, partial(ours, method=name), THESIS[name]) for name in list(THESIS)[1:]]
    finders.append(("BioSPPy", biosppy, ""))
    rows = [[name, *cells(find, children), *cells(find, adults), of] for name, find, of in finders]
    rows.insert(1, ["hsmm with the ECG", "", "", *cells(with_ecg, adults), ""])
    columns = [f"{name} {sound}" for name in ("circor", "cinc2016-a") for sound in ("S1", "S2")]
    print_table(["Method", *columns, "Thesis: cycles found, %"], rows)


if __name__ == "__main__":
    main()
