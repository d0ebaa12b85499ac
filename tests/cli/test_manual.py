import re
import shlex
from pathlib import Path

import click
import pytest

from bioauth_cli import main
from tests.cli.week import write_staff

MANUAL = (Path(__file__).parents[2] / "docs/reference/commands.md").read_text()


def commands(group=main, prefix=""):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield f"{prefix}{name}", command
        if isinstance(command, click.Group):
            yield from commands(command, f"{prefix}{name} ")


def test_every_command_is_in_the_manual():
    names = [name for name, _ in commands()]
    assert set(re.findall(r"^### bioauth (.+)", MANUAL, re.M)) == {n.split()[0] for n in names}
    assert [name for name in names if name not in MANUAL] == []


@pytest.mark.parametrize("name", main.list_commands(None))
def test_every_help_has_an_example_whose_options_exist(name):
    command = main.get_command(None, name)
    family = dict(commands(command, f"{name} ")) if isinstance(command, click.Group) else {}
    assert f"bioauth {name}" in command.help.partition("Example")[2]
    for path, member in (family or {name: command}).items():
        examples = re.findall(rf"bioauth {path}\b(.*)", member.help.partition("Example")[2])
        assert examples, f"{path} has no example"
        known = {flag for one in member.params for flag in one.opts + one.secondary_opts}
        assert set(re.findall(r"(?<!\S)--[\w-]+", " ".join(examples))) <= known, path


def test_the_examples_in_the_manual_run(run, tmp_path):
    write_staff(tmp_path, people=32, sessions=2)
    lines = "".join(re.findall(r"```sh\n(.*?)```", MANUAL, re.S)).splitlines()
    assert len(lines) > 20
    for line in lines:
        run(shlex.join(shlex.split(line)[1:]))
