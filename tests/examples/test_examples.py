"""What is in examples/ and deploy/, and the first door of docs/guides/first-door.md."""

import os
import re
import shutil
import subprocess
import sys
import threading
import typing
from pathlib import Path

import click
import pytest

from bioauth import Authenticator, Key
from bioauth.door._config import Config
from bioauth.door._toml import load
from bioauth.simulate import Person
from bioauth_cli import main
from tests.cli.conftest import run  # noqa: F401
from tests.rigs.server import BIOAUTH

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/guides/first-door.md").read_text()
REFERENCE = (ROOT / "docs/reference/door.md").read_text()


@pytest.fixture
def auth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Key.generate().save("doors.key")
    with Authenticator.create("doors.db", Key.load("doors.key")) as auth:
        auth.enroll("alice", Person(0).ecg())
        auth.enroll("bob", Person(1).ecg())
        yield auth


def example(name, *arguments, **options):
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    return subprocess.run(command, capture_output=True, text=True, **options)


def test_the_door_tells_nobody_who_is_enrolled_and_no_badge_speaks_for_the_guard(auth):
    near, far = os.openpty()
    os.write(near, b"yes\n")  # before anyone asked

    def guard():
        for answer in (b"no\n", b"no\n", b"yes\n"):
            while not os.read(near, 999).endswith(b"? "):
                pass
            os.write(near, answer)

    threading.Thread(target=guard, daemon=True).start()
    arguments = "doors.db", "doors.key", "sim:0,speed=inf", os.ttyname(far)
    done = example("door.py", *arguments, input="alice\nbob\nyes\nbob\n", timeout=300)
    os.close(near)
    os.close(far)
    assert re.findall("OPEN|SHUT", done.stdout) == ["OPEN", "SHUT", "SHUT", "OPEN"], done.stderr
    _, bob, nobody, *_ = re.split("OPEN|SHUT", done.stdout)
    assert bob == nobody
    assert [entry.user_id for entry in auth.audit() if entry.action == "confirm"] == ["bob"]


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.name)
def test_the_configurations_are_valid(path, tmp_path):
    for name in ("reader.key", "panel.key", "door.token"):
        (tmp_path / name).write_text(os.urandom(16).hex())
    assert load(Path(shutil.copy(path, tmp_path)), Config).fallback


def test_the_first_door_of_the_guide(run, tmp_path):  # noqa: F811

    def hurried(language):
        block = re.search(rf"```{language}\n(.*?)```", GUIDE, re.S)[1]
        return re.sub(r"sim:\d", r"\g<0>,speed=inf", block)

    (tmp_path / "door.toml").write_text(hurried("toml"))
    for line in hurried("sh").splitlines():
        run(line.removeprefix("bioauth "))
    door = [*BIOAUTH, "door", "door.toml"]
    steps = re.findall(r"^\| `(\d+)` \|.*\| `(.*?)`", GUIDE, re.M)
    assert len(steps) == 3
    for badge, end in steps:
        assert end in subprocess.check_output(door, input=f"{badge}\n", text=True)

    (tmp_path / "door.toml").write_text(hurried("toml").replace("sim:0,speed=inf", "absent"))
    done = subprocess.run([*door, "--check"], input="", capture_output=True, text=True)
    assert done.returncode == 2
    assert "fault  sensor" in done.stdout


def test_the_reference_has_every_key():
    for name, field in Config.model_fields.items():
        table = (*typing.get_args(field.annotation), field.annotation)[0]
        keys = getattr(table, "model_fields", ())
        assert re.search(rf"`\[?{name}\]?`", REFERENCE)
        assert [key for key in keys if f"`{key}`" not in REFERENCE] == []


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="the units: install systemd")
@pytest.mark.parametrize("unit", sorted(ROOT.glob("deploy/*.service")), ids=lambda path: path.name)
def test_the_units_are_valid(unit, tmp_path):
    text = unit.read_text()
    (tmp_path / unit.name).write_text(text.replace("/opt/bioauth/bin/bioauth", sys.executable))
    done = subprocess.run(["systemd-analyze", "verify", tmp_path / unit.name], capture_output=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, b"")
    for line in re.findall(r"^Exec\w+=(\S*bioauth .*)", text.replace("\\\n", ""), re.M):
        _, name, *words = line.split()
        known = {
            flag for one in main.get_command(click.Context(main), name).params for flag in one.opts
        }
        assert {word for word in words if word.startswith("--")} <= known
