import numpy as np
import pytest

from bioauth import Cause, PoorSignalError, Recording
from bioauth.diagnostics import classify_rhythm
from bioauth.simulate import Person


@pytest.mark.parametrize(
    ("person", "label"),
    [(Person(1), "normal"), (Person(1, rhythm="af"), "af"), (Person(1, ectopy=0.15), "other")],
)
@pytest.mark.parametrize("fs", [128, 500])
def test_labels_ignore_rate_gain_and_polarity(person, label, fs):
    recording = person.ecg(30, fs, heart_rate=75)
    finding = classify_rhythm(recording)
    assert finding.label == label
    assert sum(finding.probabilities.values()) == pytest.approx(1)
    flipped = classify_rhythm(Recording(1024 - 200 * recording.samples, fs))
    assert flipped.probabilities == pytest.approx(finding.probabilities, abs=0.02)


@pytest.mark.parametrize(
    "samples", [np.random.default_rng(0).normal(size=7500), np.sin(range(7500))]
)
def test_no_heart_is_never_given_a_rhythm(samples):
    assert classify_rhythm(Recording(samples, 250)).label == "noisy"


def test_an_episode_shows_in_the_stretches():
    sinus, af = (Person(1, rhythm=kind).ecg(30, heart_rate=75).samples for kind in ("sinus", "af"))
    finding = classify_rhythm(Recording(np.concatenate([sinus, sinus, af, sinus]), 250))
    assert finding.label == "normal"
    assert [each for each in finding.stretches if each[2] != "normal"] == [(60, 90, "af")]


def test_a_gap_is_not_a_pause():
    samples = Person(1).ecg(40, heart_rate=75).samples.copy()
    samples[5000:5750] = np.nan
    assert classify_rhythm(Recording(samples, 250)).stretches == (
        (0, 20, "normal"),
        (23, 40, "normal"),
    )
    samples.reshape(-1, 1000)[:, :100] = np.nan
    with pytest.raises(PoorSignalError, match="gap"):
        classify_rhythm(Recording(samples, 250))


def test_too_short():
    with pytest.raises(PoorSignalError) as raised:
        classify_rhythm(Person(1).ecg(5))
    assert raised.value.cause is Cause.TOO_SHORT
