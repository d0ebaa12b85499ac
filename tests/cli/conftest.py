import json
import os
import shlex
import shutil

import pytest
from click.testing import CliRunner

from bioauth_cli import main
from tests.cli.week import write_week


@pytest.fixture
def run(tmp_path, tmp_path_factory, monkeypatch):
    """run("verify alice a.csv", status=1) in a folder that holds a week of Alice's recordings."""
    monkeypatch.chdir(tmp_path)
    for name in os.environ.keys() - {"BIOAUTH_DATA"}:
        if name.startswith("BIOAUTH_"):
            monkeypatch.delenv(name)
    if not (week := tmp_path_factory.getbasetemp() / "week").exists():
        week.mkdir()
        write_week(week)
    shutil.copytree(week, tmp_path, dirs_exist_ok=True)

    def run(line, *more, status=0, **options):
        result = CliRunner().invoke(main, [*shlex.split(line), *more], **options)
        assert result.exit_code == status, result.output
        assert "bug in bioauth" not in result.stderr
        if "--json" in line:
            result.json = json.loads(result.stdout)
        return result

    return run


@pytest.fixture
def enrolled(run):
    """The same, with Alice in the store."""
    run("init")
    run("enroll alice monday.csv --fs 250")
    return run
