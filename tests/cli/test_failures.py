import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import bioauth
from bioauth_cli import main


def python(*arguments, **options):
    options.setdefault("stdout", subprocess.PIPE)
    command = [sys.executable, *arguments]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, check=False, **options)


def imported_by(*arguments):
    done = python("-X", "importtime", "-m", "bioauth_cli", *arguments)
    assert done.returncode == 0, done.stdout
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    modules = imported_by("--help")
    assert "click" in modules
    assert not {"numpy", "bioauth"} & modules


def test_verify_imports_only_what_it_needs(run):
    run("init")
    run("enroll alice monday.csv monday.wav --fs 250")
    modules = imported_by("verify", "alice", "wednesday.csv", "wednesday.wav", "--fs", "250")
    assert "numba" in modules
    heavy = {"scipy.signal", "scipy.stats", "sklearn", "pandas", "wfdb", "faiss", "matplotlib"}
    assert not modules & {*heavy, "fastapi", "psycopg"}


def test_every_mistake_is_one_line_and_json_when_asked(enrolled):
    bioauth.Key.generate().save("other.key")
    for line, error in [
        ("verify alice friday.csv", "input"),
        ("verify alice lost.csv --fs 250", "input"),
        ("verify alice friday.csv --fs nan", "input"),
        ("verify alice friday.csv --fs fast", "usage"),
        ("verify alice friday.csv --channels ,", "usage"),
        ("verify alice", "usage"),
        ("verify '' friday.csv --fs 250", "input"),
        ("identify friday.csv --fs 250 --top 0", "input"),
        ("enroll", "usage"),
        ("enroll bob friday.csv --fs 250 --add --replace", "input"),
        ("users --key-file other.key", "wrong_key"),
        ("users --key-file lost.key", "wrong_key"),
        ("users --key-file friday.csv", "wrong_key"),
        ("users --store lost.db", "store"),
        ("backup no/such/folder.db", "store"),
        ("serve --tls-key friday.csv --port 0", "usage"),
        ("unheard-of", "usage"),
    ]:
        result = enrolled(f"{line} --json", status=2)
        assert result.json["error"] == error, line
        assert result.stderr == f"Error: {result.json['message']}\n"


def test_control_characters_never_reach_the_terminal(enrolled):
    outputs = [enrolled("enroll --fs 250", "bob\u202e", "stranger.csv"), enrolled("users")]
    outputs += [enrolled("audit"), enrolled("audit --csv"), enrolled("audit --json")]
    for line in ("remove", "verify alice", "users --store", "users"):
        outputs.append(enrolled(line, "x\x1b]0;title\x07\x9b\r\nforged", status=2, color=True))
        assert len(outputs[-1].stderr.splitlines()) == 1
    for output in outputs:
        assert output.output.replace("\n", "").isprintable()


def test_a_password_is_not_quoted_back(enrolled, tmp_path):
    for url in (
        f"postgresql://door:hunter2@/doors?host={tmp_path}",
        f"postgresql:///doors?host={tmp_path}&password=hunter2",
    ):
        for line in ("users --json --store", "users", "copy", "users --key-file", "verify alice"):
            assert "hunter2" not in enrolled(line, url, status=2).output


@pytest.mark.parametrize(
    ("module", "line", "extra"),
    [
        ("fastapi", "serve --port 0", "server"),
        ("python_multipart", "serve --port 0", "server"),
        ("websockets", "serve --port 0", "server"),
        ("pydantic", "door door.toml", "door"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(module, line, extra, tmp_path):
    code = f"import sys; sys.modules['{module}'] = None; from bioauth_cli import main; main()"
    done = python("-c", code, *line.split(), cwd=tmp_path)
    assert done.returncode == 2
    assert f'pip install ".[{extra}]"' in done.stderr


def test_a_bug_is_an_error_and_no_traceback(enrolled, monkeypatch):
    monkeypatch.setattr(bioauth.Authenticator, "users", lambda _: 1 / 0)
    result = CliRunner().invoke(main, ["users", "--json"])
    assert (result.exit_code, json.loads(result.stdout)["error"]) == (2, "internal")
    assert "Traceback" not in result.stderr


def test_a_closed_pipe_is_quiet_and_not_a_refusal(enrolled):
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-m", "bioauth_cli", "users", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (2, "")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_under_the_output_is_an_error(enrolled):
    with Path("/dev/full").open("w") as full:
        done = python("-m", "bioauth_cli", "users", "--json", stdout=full)
    assert (done.returncode, done.stderr) == (2, "Error: No space left on device.\n")


def test_a_service_manager_is_told_which_errors_a_restart_cannot_cure(run, tmp_path, monkeypatch):
    run("init")
    bioauth.Key.generate().save("other.key")
    monkeypatch.setenv("BIOAUTH_FATAL_STATUS", "78")
    for mistake in ("--key-file other.key", "--store lost.db", "--unheard-of"):
        run(f"users {mistake}", status=78)
    run("users --store", f"postgresql:///doors?host={tmp_path}", status=2)  # it may come up later
    monkeypatch.setenv("BIOAUTH_FATAL_STATUS", "0")  # which would mean "accepted"
    run("users --key-file other.key", status=2)
