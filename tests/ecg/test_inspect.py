import json

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from matplotlib.image import imread

from bioauth import Recording
from bioauth.simulate import Person
from bioauth_cli import main
from bioauth_cli._inspect_plot import draw


@pytest.fixture
def inspect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("ecg.txt", Person(1).ecg(heart_rate=72).samples)
    np.savetxt("flat.txt", np.zeros(3000))
    sound = Person(1).pcg(heart_rate=72).samples
    soundfile.write("sound.wav", sound / np.abs(sound).max() / 2, 2000)

    def run(line, status=0):
        result = CliRunner().invoke(main, ["inspect", *line.split()])
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in line else result.output

    return run


@pytest.mark.parametrize(
    ("line", "modality", "fs"), [("ecg.txt --fs 250", "ecg", 250), ("sound.wav", "pcg", 2000)]
)
def test_a_usable_recording(inspect, line, modality, fs):
    facts = inspect(f"{line} --json --plot out.png")
    assert (facts["modality"], facts["fs"], facts["usable"]) == (modality, fs, True)
    assert facts["heart_rate"] == pytest.approx(72, abs=3)
    lower_half = imread("out.png")[450:, :, :3]
    assert (np.ptp(lower_half, axis=2) > 0.3).sum() > 1000  # coloured: the beat and its portrait
    assert "Usable: quality" in inspect(line)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("flat.txt --fs 250", "flat"),
        ("flat.txt --fs 2000 --modality pcg", "too_short"),
        ("ecg.txt --fs 25", "no_heartbeat"),
        ("sound.wav --modality ecg", "no_heartbeat"),
    ],
)
def test_a_poor_signal_is_explained_and_drawn(inspect, tmp_path, line, cause):
    facts = inspect(f"{line} --json --plot out.svg", status=3)
    assert (facts["usable"], facts["cause"], facts["heart_rate"]) == (False, cause, None)
    assert facts.keys() == inspect("ecg.txt --fs 250 --json").keys()
    assert facts["reason"] in inspect(line, status=3)
    assert "<svg" in (tmp_path / "out.svg").read_text()


def test_a_plot_overwrites_nothing(inspect, tmp_path):
    (tmp_path / "out.png").write_text("mine")
    assert "--force" in inspect("ecg.txt --fs 250 --plot out.png", status=2)
    assert (tmp_path / "out.png").read_text() == "mine"


def test_the_peaks_of_a_refused_signal_are_not_called_clean_beats():
    pulses = Recording(np.sin(np.arange(3750) / 60) ** 200, 250)
    titles = [axes.get_title() for axes in draw(pulses, None, "").axes]
    assert any("not accepted" in title for title in titles)
    assert not any("clean beats" in title for title in titles)


@pytest.mark.parametrize("noise", [0.1, 0.15, 0.2])
def test_a_heart_that_can_be_made_out_is_never_called_none(inspect, noise):
    np.savetxt("noisy.txt", Person(1).ecg(30, noise=noise).samples)
    result = CliRunner().invoke(main, ["inspect", "noisy.txt", "--fs", "250", "--json"])
    assert json.loads(result.stdout)["cause"] in (None, "noisy")
