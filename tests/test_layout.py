import ast
import compileall
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SOURCE = [*(ROOT / "bioauth").rglob("*.py"), *(ROOT / "cli").rglob("*.py")]


def imported_modules(path):
    """Every dotted name that a file imports, including the names after `from ... import`."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def is_private_to_another_package(name, importer):
    """Below the top level, a name with an underscore is private to the folder that holds it."""
    parts = name.split(".")
    folders = (ROOT.joinpath(*parts[:n]) for n in range(2, len(parts)) if parts[n].startswith("_"))
    return any(folder.is_dir() and not importer.is_relative_to(folder) for folder in folders)


@pytest.mark.parametrize(
    ("name", "importer", "is_private"),
    [
        ("bioauth._service.people.add_badge", "cli/badge.py", False),
        ("bioauth._service.people._badges.add_badge", "cli/badge.py", True),
        ("bioauth._service.people._badges.issue", "bioauth/_service/bulk/_manifest.py", True),
        ("bioauth._service._lockout", "bioauth/_service/people/_info.py", False),
        ("bioauth._service._lockout", "bioauth/door/_review.py", True),
    ],
)
def test_the_import_rule_holds_at_every_depth(name, importer, is_private):
    assert is_private_to_another_package(name, ROOT / importer) == is_private


def test_no_package_imports_the_underscore_modules_of_another():
    found = [
        (str(path.relative_to(ROOT)), name)
        for path in SOURCE
        for name in imported_modules(path)
        if is_private_to_another_package(name, path)
    ]
    assert found == []


def test_an_install_without_source_files_works(tmp_path):
    copy = shutil.copytree(
        ROOT / "bioauth", tmp_path / "bioauth", ignore=shutil.ignore_patterns("__pycache__")
    )
    assert compileall.compile_dir(copy, legacy=True, quiet=1)
    for path in copy.rglob("*.py"):
        path.unlink()
    program = """
import bioauth
assert bioauth.__file__.endswith(".pyc")
person = bioauth.simulate.Person(0)
with bioauth.Authenticator.create("doors.db", bioauth.Key.generate(), warm=False) as auth:
    auth.enroll("alice", person.ecg())
    assert auth.verify("alice", person.ecg(take=1))
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
