import math

import numpy as np
import pytest
import wfdb

from bioauth import PoorSignalError, Recording, read
from bioauth._dsp import bandpass
from bioauth.ecg._fiducials import locate_waves
from bioauth.evaluation import equal_error_rate, evaluate
from bioauth.evaluation._thesis import THESIS_METHODS
from bioauth.evaluation._thesis_features import autocorrelation_dct
from bioauth.simulate import Person

EVERY_KIND = [name for name in THESIS_METHODS if "-" not in name or name[:5] in ("mnpd-", "fiduc")]


@pytest.fixture(scope="module", params=[None, ["I", "II", "V2"]], ids=["one lead", "three leads"])
def takes(request):
    return [[Person(s).ecg(8, take=take, leads=request.param) for s in range(8)] for take in (0, 1)]


def scored(name, references, probes):
    users = {str(number): [each] for number, each in enumerate(references)}
    return THESIS_METHODS[name].scores(users, [[each] for each in probes])


@pytest.mark.parametrize("name", EVERY_KIND)
def test_tells_people_apart(name, takes):
    scores = scored(name, *([THESIS_METHODS[name].measure(r) for r in take] for take in takes))
    own = np.eye(8, dtype=bool)
    assert equal_error_rate(scores[own], scores[~own]) <= 0.3


def test_selected_by_name(manifest):
    later = evaluate(manifest, method="MNPD").later_day
    assert later.at_policy is None and later.genuine_trials == 16
    assert later.thresholds["best_mean"].threshold < 0


def test_the_best_pair_of_several_recordings_counts():
    users = {"a": [np.array([0.0]), np.array([10.0])], "b": [np.array([4.0])]}
    attempts = [[np.array([9.0])], [np.array([2.0]), np.array([4.5])]]
    assert THESIS_METHODS["acdct"].scores(users, attempts).tolist() == [[-1, -5], [-2, -0.5]]


def test_autocorrelation_dct_equals_its_definition():
    x = np.random.default_rng(0).normal(size=1250).cumsum()
    lags = [sum(x[i] * x[i + m] for i in range(1250 - m)) / sum(x * x) for m in range(75)]
    expected = [
        math.sqrt((2 if k else 1) / 75)
        * sum(lag * math.cos(math.pi * k * (2 * m + 1) / 150) for m, lag in enumerate(lags))
        for k in range(75)
    ]
    np.testing.assert_allclose(autocorrelation_dct(x[:, None]), expected, atol=1e-9)


def test_fiducial_comparators_equal_their_definitions():
    rng = np.random.default_rng(1)
    references, probes = rng.normal(size=(2, 5, 8)) * np.arange(1, 9)
    low, high = references.min(axis=0), references.max(axis=0)
    theirs, ours = (references - low) / (high - low), (probes - low) / (high - low)
    distances = np.array([[math.dist(p, r) for r in theirs] for p in ours])
    np.testing.assert_allclose(scored("fiducial", references, probes), -distances)
    # Among the enrolled, principal components lose at most 1% of the variance.
    whole, reduced = (scored(name, references, references) for name in ("fiducial", "fiducial-pca"))
    assert 0.99 <= np.square(reduced).sum() / np.square(whole).sum() <= 1 + 1e-9

    def units(points):
        return [
            [*(math.exp(-((0.8325546 * math.dist(p, r) / 10) ** 2)) for r in theirs), 1]
            for p in points
        ]

    outputs = units(ours) @ np.linalg.pinv(units(theirs)) @ (2 * np.eye(5) - 1)
    np.testing.assert_allclose(scored("rbf", references, probes), outputs, atol=1e-4)
    assert scored("mlp", references, references).argmax(axis=1).tolist() == list(range(5))


@pytest.mark.parametrize("samples", [np.zeros(3000), np.full(3000, np.nan), np.arange(500.0)])
def test_poor_signals_are_refused(samples):
    with pytest.raises(PoorSignalError):
        THESIS_METHODS["mnpd"].measure(Recording(samples, 250))


@pytest.mark.parametrize("fs", [250, 1000])
@pytest.mark.parametrize("t_height", [0.3, -0.3])
def test_fiducial_points_of_a_drawn_beat(fs, t_height):
    centres, heights = np.array([0.34, 0.47, 0.5, 0.535, 0.77]), [0.12, -0.15, 1, -0.3, t_height]
    bumps = (np.arange(fs)[:, None] / fs - centres) / [0.03, 0.01, 0.012, 0.01, 0.05]
    found = locate_waves(np.exp(-(bumps**2)) @ heights + 5, fs, round(0.51 * fs), 0.9)
    np.testing.assert_allclose(np.array(found) / fs, centres, atol=0.008)


def test_fiducial_points_against_cardiologists(data):
    close = []
    for header in sorted((data / "ludb").glob("*.hea"))[:30]:
        lead = bandpass(read(header, channels=["ii"]).samples.ravel(), 500, 0.5, 40)
        marks = wfdb.rdann(str(header.with_suffix("")), "ii")
        beats, p, t = (marks.sample[np.array(marks.symbol) == symbol] for symbol in "Npt")
        period = np.median(np.diff(beats)) / 500
        found = np.array([locate_waves(lead, 500, int(beat), period) for beat in beats])
        close += [np.abs(found[:, 0] - mark).min() <= 20 for mark in p]
        close += [np.abs(found[:, 4] - mark).min() <= 20 for mark in t]
    assert np.mean(close) >= 0.9
