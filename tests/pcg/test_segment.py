import numpy as np
import pytest

from bioauth import InputError, Recording
from bioauth.pcg import segment
from bioauth.pcg._segment import ENERGIES, METHODS
from bioauth.pcg._thesis import empirical_modes, final_selection, wavelet_features
from bioauth.simulate import Person
from bioauth.simulate._sound import heart_sound

S1_DELAY = 0.08  # from the R wave to the middle of a simulated S1


def f1(spans, r_waves):
    near = np.abs(spans.mean(axis=1)[:, None] - r_waves - S1_DELAY) < 0.06
    return 2 * near.any(axis=0).sum() / (len(spans) + len(r_waves))


def steady(heart_rate):
    return np.arange(0.3, 11.6, 60 / heart_rate)


@pytest.mark.parametrize("heart_rate", [40, 60, 90, 130, 180])
def test_follows_slow_and_fast_hearts(heart_rate):
    beats = steady(heart_rate)
    scores = [f1(segment(heart_sound(s, beats, 12, 2000), 2000).s1, beats) for s in range(9)]
    assert np.median(scores) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_follows_an_irregular_heart_with_a_murmur(seed):
    beats = np.cumsum(np.random.default_rng(seed).uniform(0.5, 1.3, 30))
    beats = beats[beats < 19.5]
    found = segment(heart_sound(seed, beats, 20, 2000, murmur=0.15), 2000)
    assert f1(found.s1, beats) > 0.9
    order = np.argsort(np.concatenate([found.s1[:, 0], found.s2[:, 0]])) < len(found.s1)
    assert (order[1:] != order[:-1]).all()


@pytest.mark.parametrize(("fs", "gain"), [(1000, 1), (4000, -1e-9), (11025, 1e200), (48000, -3)])
def test_rate_gain_and_polarity_do_not_matter(fs, gain):
    expected = segment(Person(1).pcg(8).samples, 2000)
    found = segment(gain * (Person(1).pcg(8, fs).samples + 5), fs)
    np.testing.assert_allclose(found.s1, expected.s1, atol=0.021)
    np.testing.assert_allclose(found.s2, expected.s2, atol=0.021)


def test_an_ecg_says_which_of_two_equal_sounds_is_first():
    person = Person(2)
    r_waves = person.beat_times(12, heart_rate=90)
    times = np.arange(24000) / 2000
    sound = np.random.default_rng(0).normal(0, 0.02, len(times))
    # The longer gap follows S1 here, which misleads the sound alone.
    for centre in np.concatenate([r_waves + S1_DELAY, r_waves + S1_DELAY + 0.37]):
        sound += np.exp(-(((times - centre) / 0.02) ** 2)) * np.sin(2 * np.pi * 60 * times)
    assert f1(segment(sound, 2000).s1, r_waves) < 0.5
    assert f1(segment(sound, 2000, ecg=person.ecg(12, heart_rate=90)).s1, r_waves) > 0.8


def test_finds_nothing_inside_a_long_gap():
    sound = Person(3).pcg(24).samples.copy()
    sound[16000:32000] = np.nan
    centres = segment(sound, 2000).s1.mean(axis=1)
    assert not ((centres > 9.5) & (centres < 14.5)).any()
    assert len(centres) > 12


@pytest.mark.parametrize("fs", [1000, 8000])
@pytest.mark.parametrize(
    ("method", "energy"),
    [(m, "square") for m in METHODS[2:]] + [("envelope", energy) for energy in ENERGIES],
)
def test_thesis_methods_find_a_regular_heart(method, energy, fs):
    beats, times = steady(65), np.arange(12 * fs) / fs
    sound = np.zeros(len(times))
    for centre in np.concatenate([beats, beats + 0.33]) + S1_DELAY:
        sound += np.exp(-(((times - centre) / 0.02) ** 2)) * np.sin(2 * np.pi * 60 * times)
    sound += np.random.default_rng(0).normal(0, 0.01, len(times))
    found = segment(sound, fs, method, energy=energy)
    assert f1(found.s1, beats) > 0.85
    assert np.median(found.s2.mean(axis=1) - found.s1.mean(axis=1)) == pytest.approx(0.33, abs=0.03)


def test_final_selection_drops_low_and_close_peaks():
    curve = np.zeros(4000)
    curve[[200, 500, 1200, 1500, 2200, 2500, 3200, 3500]] = 1
    curve[1300], curve[1850] = 0.9, 0.01
    s1, s2 = final_selection(curve)
    np.testing.assert_allclose(s1.mean(axis=1), [1.2, 2.2, 3.2])
    np.testing.assert_allclose(s2.mean(axis=1), [1.5, 2.5, 3.5])


def test_empirical_modes_part_two_tones():
    fast, slow = np.sin(2 * np.pi * np.outer([110, 17], np.arange(2000) / 1000))
    modes = empirical_modes(fast + slow)
    assert np.corrcoef(modes[0], fast)[0, 1] > 0.98
    assert np.corrcoef(modes[1], slow)[0, 1] > 0.95


def test_wavelet_features_place_a_burst_in_band_and_time():
    times = np.arange(800) / 1000
    burst = np.exp(-(((times - 0.21) / 0.02) ** 2)) * np.sin(2 * np.pi * 90 * times)
    features = wavelet_features(burst.astype(np.float32))
    assert [len(values) for values in features.values()] == [24, 32, 32]
    assert np.argmax(features["powers"][6:12]) == 5
    assert abs(np.argmax(features["d6"]) - 8) <= 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("samples", [[], [1.0], np.ones(9000), np.full(9000, np.nan)])
def test_silence_has_no_sounds(method, samples):
    found = segment(samples, 2000, method)
    assert found.s1.shape == found.s2.shape == (0, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fs": 250}, "1 to 48 kHz"),
        ({"method": "fft"}, "method must be"),
        ({"energy": "cube"}, "energy must be"),
        ({"samples": np.zeros((4000, 2))}, "one channel"),
        ({"ecg": np.zeros(500)}, "Recording"),
        ({"ecg": Recording(np.zeros(500), 250), "method": "dwt"}, "hsmm"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        segment(**{"samples": np.zeros(4000), "fs": 2000, **arguments})
