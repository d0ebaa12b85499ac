from types import SimpleNamespace

import numpy as np
import pytest
import wfdb

from bioauth import Cause, InputError, PoorSignalError, Recording
from bioauth.diagnostics import SubclassSVM, classify_beats, wave_tree, wavelet_features
from bioauth.diagnostics._beats import classes_of
from bioauth.phasespace import COMPARATORS
from bioauth.simulate import Person

PERSON = Person(4, ectopy=0.15)
ECG = PERSON.ecg(90, leads=["II", "V1"])
TIMES = PERSON.beat_times(90)
POSITIONS = np.rint(TIMES * 250).astype(int)
EARLY = np.diff(TIMES, prepend=-1) < 0.8 * np.median(np.diff(TIMES))


def is_early(positions, fs):
    return EARLY[np.abs(TIMES - positions[:, None] / fs).argmin(axis=1)]


@pytest.mark.parametrize(("fs", "gain"), [(250, 1), (100, -1e3), (512.5, 1e-6)])
def test_ventricular_beats_at_any_rate_gain_and_polarity(fs, gain):
    found = classify_beats(Recording(gain * (PERSON.ecg(90, fs, leads="II").samples + 5), fs))
    assert EARLY.sum() > 5
    assert abs(len(found.labels) - len(TIMES)) <= 1
    assert (found.labels == np.where(is_early(found.positions, fs), "V", "N")).mean() > 0.97


def test_an_early_beat_of_usual_shape_is_supraventricular():
    steady = Person(4)
    samples = steady.ecg(60, heart_rate=60, leads="II").samples
    positions = np.rint(steady.beat_times(60, heart_rate=60) * 250).astype(int)
    cut = np.delete(samples, np.arange(positions[30] - 140, positions[30] - 60), axis=0)
    positions[30:] -= 80
    assert np.flatnonzero(classify_beats(Recording(cut, 250), positions).labels == "S") == [30]


def test_the_sinus_evidence_only_turns_n_into_s():
    def saying(labels):
        return SimpleNamespace(probabilities=lambda _: np.eye(4)[[*map("NSVF".index, labels)]])

    got = classes_of(np.zeros((6, 52)), saying("NNNSVF"), saying("NSVNSS"))
    assert "".join(got) == "NSNSVF"


def test_beats_in_a_gap_or_in_noise_are_unreadable():
    samples = ECG.samples[:, 0].copy()
    samples[POSITIONS[10] - 3 : POSITIONS[10] + 3] = np.nan
    samples[10_000:15_000] = np.random.default_rng(0).normal(0, 0.3, 5000)
    labels = classify_beats(Recording(samples, 250), POSITIONS).labels
    assert labels[10] == "Q"
    assert set(labels[(TIMES > 42) & (TIMES < 58)]) == {"Q"}
    assert "Q" not in labels[TIMES > 62]


@pytest.mark.parametrize("analysis", [classify_beats, wave_tree])
@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (ECG.samples[:750], Cause.TOO_SHORT),
        (np.zeros(5000), Cause.FLAT),
        (np.full(5000, np.nan), Cause.TOO_SHORT),
        (np.random.default_rng(0).normal(size=9000), Cause.NOISY),
        (np.sin(np.arange(9000) / 10), Cause.NOISY),
    ],
)
def test_a_poor_recording_gets_a_message(analysis, samples, cause):
    with pytest.raises(PoorSignalError) as raised:
        analysis(Recording(samples, 250))
    assert raised.value.cause is cause


@pytest.mark.parametrize("positions", [POSITIONS[::-1], POSITIONS + 9000, TIMES, [POSITIONS]])
def test_bad_positions(positions):
    with pytest.raises(InputError, match="positions"):
        classify_beats(ECG, positions)


def test_a_heart_sound_is_refused():
    with pytest.raises(InputError, match="ECG"):
        classify_beats(Recording(ECG.samples, 250, "pcg"))


def test_annotations_round_trip_and_are_not_overwritten(tmp_path):
    found = classify_beats(ECG)
    found.write_annotations(tmp_path / "my record.v2")
    notes = wfdb.rdann(str(tmp_path / "my record"), "v2")
    assert notes.sample.tolist() == found.positions.tolist()
    assert (notes.symbol, notes.fs) == (found.labels.tolist(), 250)
    with pytest.raises(InputError, match="exists"):
        found.write_annotations(tmp_path / "my record.v2")
    assert len(list(tmp_path.iterdir())) == 1


def test_thesis_detector_and_shipped_model():
    found = classify_beats(ECG, model="thesis")
    errors = np.abs(TIMES - found.positions[:, None] / 250).min(axis=0)
    assert (errors < 0.06).mean() > 0.97
    assert len(found.positions) <= len(TIMES) + 1
    assert (found.labels[is_early(found.positions, 250)] == "V").mean() > 0.8


def test_an_estimator_fitted_to_this_person():
    features = wavelet_features(ECG, POSITIONS)
    assert features.shape == (len(POSITIONS), 446)
    labels, half = np.where(EARLY, "E", "L"), len(POSITIONS) // 2
    svm = SubclassSVM().fit(features[:half], labels[:half])
    assert (classify_beats(ECG, POSITIONS, model=svm).labels == labels)[half:].mean() > 0.95


def test_the_high_pass_removes_wander():
    drifting = Recording(ECG.samples[:, 0] + np.sin(np.arange(90 * 250) / 400), 250)
    changes = [
        np.median(np.abs(np.subtract(*pair))[:, 189:378])
        for pair in (
            [wavelet_features(each, POSITIONS, high_pass=high_pass) for each in (ECG, drifting)]
            for high_pass in (True, False)
        )
    ]
    assert changes[0] < changes[1] / 20


@pytest.mark.parametrize(("comparator", "leads"), [*((c, 2) for c in COMPARATORS), ("mnpd", 1)])
def test_wave_tree_keeps_shapes_apart(comparator, leads):
    tree = wave_tree(ECG, POSITIONS, comparator=comparator, leads=leads, most_groups=4)
    sizes, early = np.bincount(tree.groups), np.bincount(tree.groups, EARLY)
    assert np.minimum(early, sizes - early).sum() <= 2
    assert sizes.tolist() == sorted(sizes, reverse=True)
    assert len(tree.means) == len(tree.dendrogram.names) == len(sizes) <= 4


def test_wave_tree_of_few_beats_and_of_one_group():
    short = PERSON.ecg(12)
    assert len(wave_tree(short, most_groups=None).means) > 1
    assert wave_tree(short, most_groups=1).dendrogram.newick == "0;"
    with pytest.raises(InputError, match="leads"):
        wave_tree(short, leads=2)
