from pathlib import Path

import pytest
import soundfile

from bioauth.simulate import Person
from tests.cli.week import write_ecg, write_staff


def test_each_outcome_has_its_exit_status(enrolled):
    write_ecg("another.csv", Person(2).ecg())
    for line, status, outcome in [
        ("verify alice tuesday.csv", 0, "accepted"),
        ("verify alice tuesday.csv", 1, "replay"),
        ("verify alice stranger.csv", 1, "no_match"),
        ("verify nobody friday.csv", 1, "unknown_user"),
        ("verify alice short.csv", 3, "poor_signal"),
        ("identify wednesday.csv", 0, "accepted"),
        ("identify another.csv", 1, "no_match"),
        ("identify short.csv", 3, "poor_signal"),
    ]:
        answer = enrolled(f"{line} --fs 250 --json", status=status).json
        assert (answer["outcome"], answer["accepted"]) == (outcome, status == 0)


def test_text_begins_with_the_outcome(enrolled):
    piped = enrolled("verify alice - --fs 250", input=Path("tuesday.csv").read_text())
    assert piped.stdout.startswith("accepted (score ")
    assert enrolled("identify friday.csv --fs 250").stdout.startswith("accepted as alice")
    assert enrolled("verify alice short.csv --fs 250", status=3).stdout.startswith("poor_signal: ")


def test_a_user_called_help_does_not_open_the_door(enrolled):
    enrolled("verify --help stranger.csv --fs 250", status=2)
    enrolled("identify --help --fs 250", status=2)
    enrolled("verify --fs 250 -- --help stranger.csv", status=1)


def test_ecg_and_heart_sound_in_one_attempt(run):
    run("init --required-modalities ecg+pcg --no-detect-replay")
    run("enroll alice monday.csv monday.wav --fs 250")
    run("verify alice tuesday.csv --fs 250", status=3)
    assert run("verify alice wednesday.wav wednesday.csv --fs 250 --json").json["same_body"]
    Path("sound.txt").write_text("\n".join(map(str, soundfile.read("wednesday.wav")[0])))
    run("verify alice wednesday.csv --fs 250 --sound sound.txt --sound-fs 2000")


def test_enrol_add_replace_remove(enrolled):
    again = enrolled("enroll alice tuesday.csv --fs 250 --json", status=2)
    assert again.json["error"] == "user_exists"
    added = enrolled("enroll alice tuesday.csv short.csv --fs 250 --add")
    assert "Refused short.csv" in added.stdout
    assert "Warning: Too few people" in added.stderr
    assert enrolled("enroll bob short.csv --fs 250 --json", status=3).json["cause"] == "too_short"
    enrolled("enroll alice stranger.csv --fs 250 --replace")
    enrolled("verify alice friday.csv --fs 250", status=1)
    assert enrolled("users").stdout == "alice\n"
    enrolled("remove alice")
    assert enrolled("users --json").json == {"users": []}
    assert enrolled("remove alice --json", status=2).json["error"] == "unknown_user"


def test_lockout_and_unlock(enrolled):
    enrolled("policy --max-failures 1")
    enrolled("verify alice stranger.csv --fs 250", status=1)
    assert enrolled("verify alice friday.csv --fs 250 --json", status=1).json["retry_after"] > 0
    enrolled("unlock alice")
    enrolled("verify alice tuesday.csv --fs 250")
    enrolled("unlock --identify")
    enrolled("unlock", status=2)


def test_an_attempt_is_confirmed_once(enrolled):
    attempt_id = enrolled("verify alice tuesday.csv --fs 250 --json").json["attempt_id"]
    assert enrolled(f"confirm {attempt_id} --json").json == {"confirmed": True, "learned": True}
    assert "works once" in enrolled(f"confirm {attempt_id}", status=1).stdout
    advice = enrolled("verify alice stranger.csv --fs 250", status=1).stdout
    assert "failures are cleared" in enrolled(advice.partition("bioauth ")[2].strip()).stdout


def test_adaptation_is_undone(enrolled):
    enrolled("policy --adapt --fmr 0.1")
    enrolled("verify alice tuesday.csv --fs 250")
    assert enrolled("undo-adaptation alice --json").json["undone"] == 1
    assert enrolled("undo-adaptation alice --json").json["undone"] == 0


def test_a_manifest_is_enrolled_with_its_refusals_listed_and_resumes(run, tmp_path):
    write_staff(tmp_path, people=3)
    with Path("staff.csv").open("a") as manifest:
        manifest.write("short.csv,hasty,0,250\nlost.csv,absent,0,250\n")
    run("init")
    first = run("enroll --manifest staff.csv --workers 1").output
    assert "Enrolling: 5 of 5" in first
    assert "short.csv of hasty" in first
    assert "lost.csv of absent" in first
    assert "Enrolled 3 users" in first
    second = run("enroll --manifest staff.csv --workers 1 --json").json
    assert (second["enrolled"], second["skipped"], len(second["refused"])) == (0, 3, 2)
    run("enroll --manifest staff.csv --fs 500", status=2)


@pytest.mark.parametrize(("path", "status"), [("short.csv", 3), ("lost.csv", 2)])
def test_a_manifest_of_which_nothing_is_usable_fails(run, path, status):
    Path("one.csv").write_text(f"path,person,session,fs\n{path},bob,1,250\n")
    run("init")
    run("enroll --manifest one.csv", status=status)


def test_the_demo_shows_each_outcome_and_says_that_it_is_simulated(run):
    assert "simulated" in run("demo").stdout
    outcomes = [attempt["outcome"] for attempt in run("demo --json").json["attempts"]]
    assert outcomes[:4] == ["accepted", "no_match", "replay", "poor_signal"]
    assert outcomes[-3:] == ["no_match", "accepted", "accepted"]


def test_real_recordings_in_their_publishers_layout(run, data):
    first, second = (data / "ecg-id" / person for person in ("Person_02", "Person_03"))
    run("init --fmr 1e-9")
    run("enroll one", str(first / "rec_1.hea"))
    own, other = (
        run("verify one --json", str(path), status=1).json["score"]
        for path in (first / "rec_2", second / "rec_1.dat")
    )
    assert own > other
