# ruff: noqa: F811
import subprocess
import sys

import numpy as np
import pytest

import bioauth
from bioauth.simulate import Person
from tests.cli.conftest import run  # noqa: F401
from tests.cli.week import write_ecg

ALICE, BOB = "--sensor sim:0,speed=inf", "--sensor sim:1,speed=inf"


def test_enrol_verify_and_identify_from_a_sensor(run):
    run("init")
    enrolled = run(f"enroll alice {ALICE} --json")
    assert enrolled.json["recordings"] == 3
    assert "Stage 3 of 3: Hold still." in enrolled.stderr
    assert run(f"verify alice {ALICE} --json").json["attempt_id"]
    assert run(f"verify alice {BOB}", status=1).stdout.startswith("no_match")
    assert run(f"identify {ALICE} --json").json["user_id"] == "alice"
    again = run(f"enroll alice {ALICE}", status=2).stderr
    assert "already enrolled" in again and "Stage" not in again


def test_stages_of_two_people_enrol_nobody(run, tmp_path):
    run("init")
    samples = [Person(0).ecg(11.5).samples, np.zeros(750), Person(1).ecg(20).samples]
    write_ecg(tmp_path / "two.csv", bioauth.Recording(np.concatenate(samples), 250))
    refused = run("enroll alice --sensor two.csv,speed=inf --fs 250 --stages 2 --json", status=3)
    assert refused.json["cause"] == "mixed_people"
    assert run("users").stdout == ""


def test_record_keeps_the_unit_and_overwrites_nothing(run):
    run("record take.csv --sensor monday.csv,speed=inf --fs 250 --seconds 8")
    take, played = bioauth.read("take.csv"), bioauth.read("monday.csv", fs=250)
    assert take.fs == pytest.approx(250)
    assert take.samples.ravel() == pytest.approx(played.samples.ravel()[: len(take.samples)])
    assert "Hold" not in run(f"record take.csv {ALICE}", status=2).stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("record new.csv --sensor nowhere", "neither a port nor a file|needs the extra"),
        ("record new.csv --sensor sim:x", "whole number"),
        ("record new.csv --sensor sim:1,baud=9600", "no option baud"),
        ("record new.csv --sensor sim:1,speed=0", "speed must"),
        ("record new.wav --sensor sim:1", "writes CSV"),
        ("verify alice monday.csv --sensor sim:1", "not both"),
        ("verify alice monday.csv --timeout 3", "goes with --sensor"),
    ],
)
def test_mistakes_are_named_and_leave_no_file(run, tmp_path, line, message):
    said = run(line, status=2).stderr
    assert any(part in said for part in message.split("|"))
    assert not list(tmp_path.glob("*new*"))


def test_a_stethoscope_on_standard_input(tmp_path):
    sound = (Person(0).pcg(20).samples * 8000).astype("<i2")
    (tmp_path / "raw").write_bytes(sound.tobytes())
    line = "record take.csv --sensor -,pcm=s16le --fs 2000 --modality pcg --seconds 8"
    with (tmp_path / "raw").open("rb") as raw:
        command = [sys.executable, "-m", "bioauth_cli", *line.split()]
        subprocess.run(command, stdin=raw, cwd=tmp_path, check=True, capture_output=True)
    take = bioauth.read(tmp_path / "take.csv")
    assert take.modality == "pcg"
    assert take.samples.astype("<i2").tobytes() in sound.tobytes()
