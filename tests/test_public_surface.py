import inspect
import re
from pathlib import Path

from tests.public_surface import command_lines, public_objects, python_lines

ROOT = Path(__file__).parent.parent
PINNED = set((ROOT / "tests" / "public_surface.txt").read_text(encoding="utf-8").splitlines())


def test_names_signatures_and_flags_are_as_pinned():
    assert {*python_lines(), *command_lines()} == {x for x in PINNED if not x.startswith("HTTP")}


def test_every_public_name_has_docs():
    from bioauth import Authenticator

    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    mentioned = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    things = {name.rpartition(".")[2]: value for name, value, _ in public_objects()}
    things |= {name: value for name, value in vars(Authenticator).items() if name[0] != "_"}
    assert set(things) - mentioned == set()
    assert [name for name, value in things.items() if not inspect.getdoc(value)] == []
