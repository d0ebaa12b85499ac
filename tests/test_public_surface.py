import inspect
import re
from pathlib import Path

from tests.public_surface import PINNED, command_lines, public_objects, python_lines

ROOT = Path(__file__).parent.parent


def gained_options(old, new):
    """Whether the signature `new` is `old` with optional arguments added at its end."""
    if not (old.endswith(")") and new.startswith(old[:-1] + ", ")):
        return False
    return all("=" in added or added == "*" for added in new[len(old) + 1 : -1].split(", "))


def test_names_signatures_and_flags_are_as_pinned():
    now = {*python_lines(), *command_lines()}
    assert now - PINNED == set()
    gone = {line for line in PINNED - now if not line.startswith("HTTP")}
    assert {old for old in gone if not any(gained_options(old, new) for new in now)} == set()


def test_every_public_name_has_docs():
    from bioauth import Authenticator

    page = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    mentioned = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    things = {name.rpartition(".")[2]: value for name, value, _ in public_objects()}
    things |= {name: value for name, value in vars(Authenticator).items() if name[0] != "_"}
    assert set(things) - mentioned == set()
    assert [name for name, value in things.items() if not inspect.getdoc(value)] == []
