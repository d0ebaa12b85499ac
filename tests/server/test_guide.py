"""Follows docs/guides/atm-fleet.md against a real server."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.rigs.server import serving_here

DOCS = Path(__file__).parents[2] / "docs"
GUIDE = (DOCS / "guides/atm-fleet.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.S)


@pytest.mark.skipif(not shutil.which("curl"), reason="the guide's examples: install curl")
def test_the_withdrawal_from_the_card_to_the_dispute(tmp_path, monkeypatch):
    def shell(script, url=""):
        python = shlex.quote(sys.executable)
        aliases = f'bioauth() {{ {python} -m bioauth_cli "$@"; }}; python() {{ {python} "$@"; }}'
        script = re.sub(r"(atm\.py .* sim:\S+)", r"\1,speed=inf", script)
        env = {name: value for name, value in os.environ.items() if not name.startswith("BIOAUTH_")}
        command = ["bash", "-euo", "pipefail", "-c", f"{aliases}\n{script}"]
        return subprocess.check_output(command, cwd=tmp_path, env={**env, "URL": url}, text=True)

    def without_id(slip):
        return re.sub(r"[0-9a-f]{32}", "", slip)

    monkeypatch.setenv("no_proxy", "*")
    (tmp_path / "examples").symlink_to(DOCS.parent / "examples")
    setup, enrol, withdraw, fall_back, look_up, check_receipt, retry = blocks("sh")
    shell(setup)
    with serving_here(tmp_path / "bioauth.db", tmp_path / "bioauth.key") as url:
        assert json.loads(shell(enrol, url))["recordings"] == 1
        for script, shown in zip((withdraw, fall_back), blocks("text"), strict=True):
            assert without_id(shell(script, url)) == without_id(shown)

        dispute = shell(look_up + check_receipt, url)
        (entry,) = json.JSONDecoder().raw_decode(dispute)[0]["entries"]
        facts = entry["user_id"], entry["actor"], entry["outcome"]
        assert facts == ("alice", "atm-17", "accepted")
        assert "The receipt is genuine" in dispute

        first, again = json.loads(f"[{shell(retry, url).replace('}{', '},{')}]")
        shown = json.loads(blocks("json")[0])
        assert first == again
        assert first | {name: shown[name] for name in ("attempt_id", "receipt")} == shown


def test_every_route_is_in_the_reference(client):
    reference = (DOCS / "reference/service.md").read_text()
    for path, (method,) in client.get("/openapi.json").json()["paths"].items():
        assert f"`{method.upper()} {path}`" in reference
