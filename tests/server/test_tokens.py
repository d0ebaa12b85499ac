"""A token's own limits, from the command that makes it to the store."""

import json

import pytest
from click.testing import CliRunner

from bioauth import InputError
from bioauth_cli import main


def test_the_command_saves_and_lists_a_tokens_limits(auth, store, key_file):
    def token(*words):
        arguments = ["token", *words, "--store", str(store), "--key-file", str(key_file)]
        return CliRunner().invoke(main, arguments, catch_exceptions=False).stdout

    limits = "--fmr", "1e-4", "--device", "lobby-v2", "--pilot", "observe"
    made = auth.tokens.authenticate(token("create", "vault", "--role", "verify", *limits).strip())
    assert (made.fmr, made.device, made.pilot) == (1e-4, "lobby-v2", "observe")
    assert token("list").split()[-3:] == ["0.0001", "lobby-v2", "observe"]
    assert json.loads(token("list", "--json"))["tokens"][0]["device"] == "lobby-v2"
    assert auth.audit()[-1].detail == "vault (verify, fmr 0.0001, device lobby-v2, pilot observe)"


@pytest.mark.parametrize(
    ("role", "limits", "cause"),
    [
        ("audit", {"fmr": 1e-4}, "does not verify"),
        ("verify", {"fmr": 0}, "fmr must be"),
        ("verify", {"pilot": "learn"}, "role confirm"),
        ("verify", {"pilot": True}, "pilot must be"),
        ("verify", {"device": "two words"}, "device's name must have"),
        ("monitor", {"device": "lobby"}, "no recordings"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(auth, role, limits, cause):
    with pytest.raises(InputError, match=cause):
        auth.tokens.create("one", role, **limits)
    assert auth.tokens.list() == []
