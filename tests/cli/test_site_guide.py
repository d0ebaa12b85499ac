"""Follows docs/guides/running-a-site.md."""

import os
import re
import shlex
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest

from bioauth import Authenticator, Key
from bioauth.door._config import Config
from bioauth.door._toml import load

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/guides/running-a-site.md").read_text()


def commands_of(heading):
    section = re.search(rf"^## {heading}\n(.*?)(?=^## |\Z)", GUIDE, re.S | re.M)[1]
    return re.findall(r"```sh\n(.*?)```", section, re.S)


def bash(script):
    python = shlex.quote(sys.executable)
    names = f'bioauth() {{ {python} -m bioauth_cli "$@"; }}; python() {{ {python} "$@"; }}\n'
    subprocess.run(["bash", "-ec", names + script], check=True)


def test_the_life_of_a_site(run):
    Path("people.csv").write_text(re.search(r"```csv\n(.*?)```", GUIDE, re.S)[1])
    headings = re.findall(r"^## (.*)", GUIDE, re.M)
    blocks = [one for name in headings if name != "Routine work" for one in commands_of(name)]
    people = count()
    for line in "".join(blocks).splitlines():
        line = re.sub(r"/dev/ttyACM0 --fs 250", lambda _: f"sim:{next(people)},speed=inf", line)
        words = shlex.split(line.replace("$(date -I)", "2099-01-01"), comments=True)
        if words[0] == "bioauth":
            run(words[1], *words[2 : words.index(">") if ">" in words else None])
    with Authenticator.open("bioauth.db", Key.load("bioauth.key"), warm=False) as auth:
        assert auth.users() == ["alice", "carol"]
        assert (auth.user("alice").badges, auth.user("visitor-17").exempt) == (("7-2001",), True)


def test_setting_up_a_night_a_restore_and_a_rotation(run):
    night, new_key = commands_of("Routine work")
    bash(commands_of("Setting up")[0] + night)
    assert not Path("reception.token").stat().st_mode & 0o077
    run("token revoke reception")
    later = run("check").stdout
    run("restore", *map(str, Path().glob("doors-*.db")))
    run("check --head", Path("head.txt").read_text())
    assert "rolled back" in run("check --head", later, status=2).stdout
    bash(new_key)
    prepared = Path("bioauth.key.new").read_bytes()
    run("rotate-key")
    assert Path("bioauth.key").read_bytes() == prepared


@pytest.mark.parametrize("example", ["door-panel.toml", "door-relay.toml"])
def test_the_pilots_lines_fit_each_example(example, tmp_path):
    lines = re.search(r"```toml\n(.*?)```", GUIDE, re.S)[1]
    text = (ROOT / "examples" / example).read_text()
    (tmp_path / "door.toml").write_text(re.sub(r"(?ms)^\[.*?\n\n", lines, text, count=1))
    for name in ("reader.key", "panel.key", "door.token"):
        (tmp_path / name).write_text(os.urandom(16).hex())
    config = load(tmp_path / "door.toml", Config)
    assert (config.mode, config.store, config.badges) == ("pilot", None, {})
