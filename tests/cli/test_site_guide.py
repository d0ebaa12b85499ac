"""Follows docs/guides/running-a-site.md."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

GUIDE = (Path(__file__).parents[2] / "docs/guides/running-a-site.md").read_text()


def test_setting_up_a_night_a_restore_and_a_rotation(run):
    setup, night, new_key = re.findall(r"```sh\n(.*?)```", GUIDE, re.S)
    python = shlex.quote(sys.executable)
    names = f'bioauth() {{ {python} -m bioauth_cli "$@"; }}; python() {{ {python} "$@"; }}\n'
    subprocess.run(["bash", "-ec", names + setup + night], check=True)
    assert not Path("reception.token").stat().st_mode & 0o077
    run("token revoke front-door")
    later = run("check").stdout
    run("restore", *map(str, Path().glob("doors-*.db")))
    run("check --head", Path("head.txt").read_text())
    assert "rolled back" in run("check --head", later, status=2).stdout
    subprocess.run(["bash", "-ec", names + new_key], check=True)
    prepared = Path("bioauth.key.new").read_bytes()
    run("rotate-key")
    assert Path("bioauth.key").read_bytes() == prepared
