"""Mean beats of PTB-XL's training patients, all stretched to one heart rate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioauth import read
from bioauth._dsp import Floats, Vectors
from bioauth.ecg._beats import AFTER, BEFORE, RATE, cut, filtered
from bioauth.ecg._gate import beats_of
from bioauth.ecg._repair import repair
from bioauth.io import Entry, read_manifest
from bioauth.scoring import parameters as p
from training.data import data_dir

LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
WINDOW = (np.arange(BEFORE + AFTER) - BEFORE) / RATE
QRS = slice(BEFORE - 21, BEFORE + 22)


@dataclass(frozen=True)
class Corpus:
    """Mean beats and their patients, with a row for each recording."""

    patients: NDArray[np.int64]
    normal: NDArray[np.bool_]
    ages: NDArray[np.float64]
    leads: Vectors  # in shape (recordings, LEADS, samples); 0 for a lead that is missing
    noise: Vectors  # half the difference between lead I's first and last beats

    @property
    def has_all_leads(self) -> NDArray[np.bool_]:
        return np.asarray(self.leads[:, 1].any(axis=1))


def training_entries(every: int = 1) -> list[Entry]:
    """Return the training split, less the sixth of its patients on whom models are chosen."""
    entries = read_manifest(data_dir("ptb-xl") / "manifest.csv")
    training = [e for e in entries if e.columns["split"] == "train" and int(e.person) % 6]
    kept = set(list(dict.fromkeys(entry.person for entry in training))[::every])
    return [entry for entry in training if entry.person in kept]


def unit_height(beats: Vectors) -> Vectors:
    """Subtract each beat's median, and scale it to an RMS of 1 over the QRS."""
    level = beats - np.sort(beats[..., ::6], axis=-1)[..., 19:20]
    return np.asarray(level / np.sqrt((level[..., QRS] ** 2).mean(axis=-1, keepdims=True) + 1e-9))


def at_usual_period(shapes: Vectors, periods: Vectors, times: Floats) -> Vectors:
    columns = np.arange(shapes.shape[1])
    rows = zip(BEFORE + real_times(times, periods) * RATE, shapes, strict=True)
    return np.array([np.interp(places, columns, shape) for places, shape in rows], np.float32)


def real_times(times: Floats, periods: Vectors, power: float = 1.0) -> Floats:
    """Map times at the usual period to times at each of `periods`, or back if `power` is -1.

    This is the stretch of `bioauth.ecg._features.standard`, for any times.
    """
    shortest, longest = p.STRETCH_PERIODS
    pace = np.minimum(np.maximum(periods, shortest), longest)[:, None] / p.USUAL_PERIOD
    fixed = np.minimum(np.maximum(times, -p.QRS_HALF_WIDTH), p.QRS_HALF_WIDTH)
    stretch = np.where(
        times > 0, pace ** (power * p.T_STRETCH_POWER), pace ** (power * p.P_STRETCH_POWER)
    )
    return np.asarray(fixed + (times - fixed) * stretch)


def load(entries: Sequence[Entry]) -> Corpus:
    """Average the beats of each recording. Recordings with few clean beats are left out."""
    rows = []
    for entry in entries:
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
