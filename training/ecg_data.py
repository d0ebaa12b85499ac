"""Mean beats of PTB-XL's training patients, all stretched to one heart rate."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from bioauth import read
from bioauth._dsp import Vectors
from bioauth.ecg._beats import AFTER, BEFORE, RATE, cut, filtered
from bioauth.ecg._features import at_usual_period
from bioauth.ecg._gate import beats_of
from bioauth.ecg._repair import repair
from bioauth.io import read_manifest
from training.data import data_dir

LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
WINDOW = (np.arange(BEFORE + AFTER) - BEFORE) / RATE
QRS = slice(BEFORE - 21, BEFORE + 22)


@dataclass(frozen=True)
class Corpus:
    """A row for each recording."""

    patients: NDArray[np.int64]
    normal: NDArray[np.bool_]
    ages: NDArray[np.float64]
    leads: Vectors  # recordings, LEADS, samples; zero where only lead I is there
    noise: Vectors  # half the difference between lead I's first and last beats

    @property
    def has_all_leads(self) -> NDArray[np.bool_]:
        return np.asarray(self.leads[:, 1].any(axis=1))

    def only(self, rows: NDArray[np.bool_]) -> "Corpus":
        return Corpus(*(getattr(self, field.name)[rows] for field in fields(self)))


def is_validation(patients: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The sixth of the training patients on whom models are chosen."""
    return patients % 6 == 0


def unit_height(beats: Vectors) -> Vectors:
    level = beats - np.sort(beats[..., ::6], axis=-1)[..., 19:20]
    return np.asarray(level / np.sqrt((level[..., QRS] ** 2).mean(axis=-1, keepdims=True) + 1e-9))


def load() -> Corpus:
    rows = []
    for entry in read_manifest(data_dir("ptb-xl") / "manifest.csv"):
        if entry.columns["split"] != "train":
            continue
        recording = read(entry.path)
        columns = recording.samples.reshape(len(recording.samples), -1).T
        assert recording.leads == LEADS[: len(columns)]
        lead = repair(columns[0], recording.fs)
        beats = beats_of(lead, recording.fs) if lead else None
        if beats is None or beats.clean.sum() < 4 or beats.noise > 0.25:
            continue
        means = np.zeros((len(LEADS) + 1, len(WINDOW)), np.float32)
        for number, samples in enumerate(columns):
            windows = cut(filtered(samples, recording.fs), beats.centres[beats.clean])
            means[number] = windows.mean(axis=0)
            if number == 0:
                half = len(windows) // 2
                means[-1] = (windows[:half].mean(axis=0) - windows[half:].mean(axis=0)) / 2
        means = at_usual_period(means, np.full(len(means), beats.period, np.float32), WINDOW)
        normal, age = entry.columns["normal"] == "1", float(entry.columns["age"] or "nan")
        rows.append((int(entry.person), normal, age, means / means[0, QRS].std()))
    patients, normals, ages, means = map(np.array, zip(*rows, strict=True))
    return Corpus(patients, normals, ages, means[:, :-1], means[:, -1])
