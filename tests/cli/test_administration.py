import csv
import io
import json
import shutil
from pathlib import Path

import pytest

from tests.cli.week import write_staff

PHRASE = {"BIOAUTH_PASSPHRASE": "correct horse"}


def test_init_overwrites_nothing_and_leaves_nothing_when_it_fails(enrolled):
    key = Path("bioauth.key").read_bytes()
    enrolled("init", status=2)
    enrolled("init --key-file other.key", status=2)
    enrolled("init --store other.db --key-file other.key --fmr 2", status=2)
    assert not list(Path().glob("other.*"))
    assert "existing key" in enrolled("init --store second.db").stdout
    assert Path("bioauth.key").read_bytes() == key
    assert enrolled("users").stdout == "alice\n"


def test_the_environment_names_store_and_key(run):
    run("init", env={"BIOAUTH_STORE": "a.db", "BIOAUTH_KEY_FILE": "a.key", **PHRASE})
    run("users --store a.db --key-file a.key")


def test_a_passphrase_comes_from_a_prompt_or_the_environment(run):
    created = run("init --passphrase", input="correct horse\ncorrect horse\n")
    assert "horse" not in created.output
    assert not Path("bioauth.key").exists()
    run("users", env=PHRASE)
    assert run("users --passphrase --json", input="wrong horse\n", status=2).json["error"] == (
        "wrong_key"
    )
    run("rotate-key", env={**PHRASE, "BIOAUTH_NEW_PASSPHRASE": "battery staple"})
    run("users", env=PHRASE, status=2)
    run("rotate-key --passphrase --new-key-file bioauth.key", input="battery staple\n")
    run("users")


def test_rotation_keeps_the_old_key_for_old_backups(enrolled):
    enrolled("backup old.db")
    retired = enrolled("rotate-key --json").json["retired_key_file"]
    enrolled("verify alice tuesday.csv --fs 250")
    enrolled(f"users --key-file {retired}", status=2)
    assert enrolled(f"users --store old.db --key-file {retired}").stdout == "alice\n"


@pytest.mark.parametrize(
    "step", ["bioauth.store.maintenance.key_file.read_pending", "pathlib.Path.replace"]
)
def test_an_interrupted_rotation_leaves_a_key_file_that_opens(enrolled, monkeypatch, step):
    """Before and after the store has changed, the new key has not yet taken the old one's name."""

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(step, interrupt)
        enrolled("rotate-key", status=2)
    assert Path("bioauth.key.new").exists()
    assert enrolled("users").stdout == "alice\n"
    enrolled("rotate-key")
    assert not Path("bioauth.key.new").exists()
    enrolled("check")


@pytest.mark.filterwarnings("default")
def test_a_key_that_others_can_read_gets_a_warning_of_one_line(enrolled):
    Path("bioauth.key").chmod(0o644)
    (line,) = enrolled("users").stderr.splitlines()
    assert line.startswith("Warning: ")


def test_policy_changes_only_what_is_given(run):
    run("init --fmr 0.01 --no-detect-replay --required-modalities ecg")
    before = run("policy --json").json
    assert (before["fmr"], before["detect_replay"], before["max_failures"]) == (0.01, False, 5)
    run("policy --max-failures none --required-modalities none")
    for bad in ("--fmr nan", "--max-failures 0", "--max-failures few"):
        run(f"policy {bad}", status=2)
    assert run("policy --json").json == {**before, "max_failures": None, "required_modalities": []}


def test_calibrate_shows_before_and_after_and_a_dry_run_changes_nothing(enrolled, tmp_path):
    assert enrolled("calibrate --json", status=2).json["error"] == "calibration"
    write_staff(tmp_path, people=32, sessions=2)
    enrolled("policy --fmr 0.01")
    shown = enrolled("calibrate staff.csv --dry-run").stdout
    assert "before" in shown
    assert "after" in shown
    assert not enrolled("status --json").json["calibration"]["fitted"]
    assert enrolled("calibrate staff.csv --json").json["applied"]
    assert "fitted by calibrate" in enrolled("status").stdout


def test_status_names_users_who_look_like_one_person(enrolled):
    enrolled("enroll alias tuesday.csv --fs 250")
    assert "alias and alice look like one person" in enrolled("status").stdout


def test_audit_filters_and_prunes(enrolled):
    enrolled("verify alice tuesday.csv --fs 250")
    enrolled("verify nobody friday.csv --fs 250", status=1)
    entries = enrolled("audit --user alice --json").json["entries"]
    assert [entry["action"] for entry in entries] == ["enroll", "verify"]
    assert "nobody" in enrolled("audit --limit 1").stdout
    assert enrolled("audit --since 2999-01-01 --json").json == {"entries": []}
    enrolled("audit --since yesterday", status=2)
    enrolled("audit --user alice --prune-before 2999-01-01", status=2)
    assert enrolled("audit --json --prune-before", entries[1]["time"]).json["pruned"] == 2
    enrolled("check")


def test_names_stay_text_in_a_spreadsheet(enrolled):
    names = ["=1+1", " @SUM(A1)", "-2", 'x;=1+1;"=2', "plain, é"]
    for name in names:
        enrolled("verify --fs 250 --", name, "friday.csv", status=1)
    text = enrolled("audit --csv --limit 5").stdout
    cells = [row["user_id"] for row in csv.DictReader(io.StringIO(text))]
    assert cells == ["'=1+1", "' @SUM(A1)", "'-2", "x;'=1+1;'\"=2", "plain, é"]


def test_check_notices_a_rollback_given_the_head(enrolled):
    enrolled("backup old.db")
    enrolled("backup old.db", status=2)
    enrolled("remove alice")
    head = enrolled("check --json").json["head"]
    enrolled("check --head", head)
    shutil.copy("old.db", "bioauth.db")
    assert "Problem: " in enrolled("check --head", head, status=2).stdout


def test_tokens_are_shown_once_and_travel_with_a_copy(enrolled):
    secret = enrolled("token create desk --role admin").stdout.strip()
    enrolled("token create desk", status=2)
    enrolled("copy other.db")
    listed = enrolled("token list --store other.db").stdout
    assert "desk  admin" in listed
    assert secret not in listed + enrolled("audit").stdout
    enrolled("token revoke desk")
    assert enrolled("token list --json").json == {"tokens": []}


def test_the_facts_of_users_and_an_export(enrolled):
    enrolled("enroll alice tuesday.csv --fs 250 --add --consent")
    [alice] = enrolled("users --long --search ALI --json").json["details"]
    assert (alice["days"], alice["consent"]["by"]) == (2, None)
    assert enrolled("users --needs-session").stdout == enrolled("users --locked").stdout == ""
    enrolled("export alice alice.json")
    assert json.loads(Path("alice.json").read_text())["user"] == alice
    assert Path("alice.json").stat().st_mode & 0o077 == 0
    assert "never overwritten" in enrolled("export alice alice.json", status=2).stderr
