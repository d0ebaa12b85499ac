import numpy as np
import pytest

from bioauth import InputError, PoorSignalError, Recording
from bioauth.diagnostics import detect_murmur
from bioauth.simulate import Person
from bioauth.simulate._sound import heart_sound

SILENCE = Recording(np.zeros(24000), 2000, "pcg")


def heart(seed, murmur, fs=2000):
    beats = Person(seed).beat_times(12)
    return Recording(heart_sound(seed, beats, 12, fs, murmur=murmur), fs, "pcg")


@pytest.mark.parametrize(("seed", "fs"), [(0, 1000), (1, 2000), (2, 4000), (3, 44100)])
def test_hears_a_systolic_murmur(seed, fs):
    absent, present = detect_murmur(heart(seed, 0, fs)), detect_murmur(heart(seed, 0.1, fs))
    assert (absent.label, present.label) == ("absent", "present")
    assert absent.probabilities["present"] < 0.5 < present.probabilities["present"]
    assert sum(present.probabilities.values()) == pytest.approx(1)


def test_one_place_on_the_chest_is_enough_and_poor_ones_are_left_out():
    assert detect_murmur([heart(1, 0), SILENCE, heart(1, 0.1), heart(1, 0)]).label == "present"


def test_a_poor_recording_gets_no_label():
    with pytest.raises(PoorSignalError, match="silent"):
        detect_murmur([SILENCE])


@pytest.mark.parametrize("given", [[], None, "a.wav", Recording(np.zeros(9), 250)])
def test_only_heart_sounds_are_taken(given):
    with pytest.raises(InputError, match="heart sounds"):
        detect_murmur(given)
