import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import soundfile
import wfdb
from click.testing import CliRunner

from bioauth.simulate import Person
from bioauth_cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people = {"ectopic": Person(4, ectopy=0.15), "$\\af$": Person(1, rhythm="af")}
    for name, person in people.items():
        np.savetxt(f"{name}.csv", person.ecg(30).samples, fmt="%.4f")
    np.savetxt("short.csv", Person(1).ecg(3).samples, fmt="%.4f")


def run(line, status=0):
    result = CliRunner().invoke(main, ["analyze", *shlex.split(line)])
    assert result.exit_code == status, result.output
    assert "bug in bioauth" not in result.stderr
    return json.loads(result.stdout) if "--json" in line else result.output


@pytest.mark.parametrize("command", ["beats", "tree", "rhythm", "complexity --length 1000"])
def test_text_json_and_plot(command):
    line = f"{command} ectopic.csv --fs 250"
    assert "Not a medical device" in run(f"{line} --plot out.png")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert "Not a medical device" in run(f"{line} --json")["notice"]
    assert "--force" in run(f"{line} --plot out.png", status=2)
    assert ".svg" in run(f"{line} --plot out.txt", status=2)


@pytest.mark.parametrize("command", ["beats", "tree", "rhythm", "complexity --series rr"])
def test_short_recording(command):
    assert run(f"{command} short.csv --fs 250 --json", status=3)["cause"] == "too_short"


def test_annotations():
    found = run("beats ectopic.csv --fs 250 --annotations ectopic.beats --json")
    assert wfdb.rdann("ectopic", "beats").symbol == found["labels"]
    assert found["counts"]["V"] > 0


def test_several_rhythms_with_one_too_short():
    found = run("rhythm ectopic.csv '$\\af$.csv' short.csv --fs 250 --tree --plot t.svg --json", 3)
    assert [each.get("label") for each in found["files"][1:]] == ["af", None]
    assert "ectopic.csv:" in found["newick"]


def test_reference_intervals():
    rows = ["path,label,fs"]
    for take in range(6):
        label, noise = [("clean", 0.001), ("rough", 0.1)][take % 2]
        np.savetxt(f"{take}.csv", Person(2).ecg(20, take=take, noise=noise).samples)
        rows.append(f"{take}.csv,{label},250")
    Path("known.csv").write_text("\n".join(rows[:5]))
    found = run("rhythm 4.csv 5.csv --fs 250 --reference known.csv --json")
    assert [each["reference_label"] for each in found["files"]] == ["clean", "rough"]


def test_heart_sound():
    soundfile.write("chest.wav", Person(1).pcg().samples / 4, 2000)
    assert set(run("murmur chest.wav --json")["probabilities"]) == {"present", "absent"}
    assert run("complexity chest.wav --length 1000 --json")["fs"] == 1000
