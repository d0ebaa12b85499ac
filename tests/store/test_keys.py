import copy
import os
import pickle
import re
from pathlib import Path

import pytest
from click.testing import CliRunner
from cryptography.hazmat.primitives.ciphers.aead import AESSIV

from bioauth import Authenticator, BioauthError, InputError, Key
from bioauth.errors import StoreError, TamperError, WrongKeyError
from bioauth.store._records import Kind
from bioauth_cli.keys import init, rotate_key
from tests.store.fixtures import ON_SQLITE


class Vault:
    def __init__(self):
        self.cipher = AESSIV(os.urandom(64))

    def wrap(self, secret, context):
        return self.cipher.encrypt(secret, [context])

    def unwrap(self, wrapped, context):
        return self.cipher.decrypt(wrapped, [context])


def opens(location, key):
    try:
        Authenticator.open(location, key, warm=False).close()
    except WrongKeyError:
        return False
    return True


def test_a_key_file_is_private_and_never_overwritten(tmp_path, key):
    key.save(tmp_path / "k")
    written = (tmp_path / "k").read_bytes()
    assert (tmp_path / "k").stat().st_mode & 0o777 == 0o600
    with pytest.raises(StoreError, match="never overwritten"):
        Key.generate().save(tmp_path / "k")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [written]


def test_a_loose_key_file_is_warned_of(tmp_path, key):
    key.save(tmp_path / "k")
    (tmp_path / "k").chmod(0o640)
    with pytest.warns(UserWarning, match="chmod 600"):
        Key.load(tmp_path / "k")


@pytest.mark.parametrize("content", [None, b"", b"bioauth-key-1:abc", b"\xff" * 9999])
def test_what_is_no_key_file_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "k").write_bytes(content)
    with pytest.raises(WrongKeyError):
        Key.load(tmp_path / "k")


@pytest.mark.parametrize("key", [Key.generate(), Key.from_passphrase("correct horse")])
def test_keys_neither_print_nor_pickle(key):
    assert f"{key} {key!r}" == "<Key> <Key>"
    for leak in (pickle.dumps, copy.deepcopy, vars):
        with pytest.raises(TypeError):
            leak(key)


def test_a_passphrase_opens_however_its_accents_are_typed(tmp_path):
    path = tmp_path / "doors.db"
    Authenticator.create(path, Key.from_passphrase("caf\u00e9 au lait"), warm=False).close()
    assert opens(path, Key.from_passphrase("cafe\u0301 au lait"))
    assert not opens(path, Key.from_passphrase("cafe au lait"))
    with pytest.raises(InputError):
        Key.from_passphrase("short")


def test_a_wrapper_can_hold_the_master_key(auth, location, fresh):
    vault = Vault()
    auth.rotate_key(Key.from_wrapper(vault))
    assert opens(location, Key.from_wrapper(vault))
    assert not opens(location, Key.from_wrapper(Vault()))
    assert auth.verify("alice", fresh("alice"))


def test_a_wrapper_that_cannot_unwrap_loses_no_store(auth, location, key):
    broken = Vault()
    broken.unwrap = lambda wrapped, context: b"\0" * 32
    for bad in (Key.from_wrapper(broken), "a string"):
        with pytest.raises(BioauthError):
            auth.rotate_key(bad)
    assert opens(location, key)


def test_rotation_replaces_every_ciphertext_and_keeps_everything(auth, location, key, fresh, rows):
    secret, head, before = (
        auth.tokens.create("door", "terminal"),
        auth.check().head,
        rows.everything(),
    )
    new = Key.generate()
    with Authenticator.open(location, key, warm=False) as stale:
        auth.rotate_key(new)
        with pytest.raises(WrongKeyError):
            stale.verify("alice", fresh("alice"))
    assert not {v for row in before for v in row} & {v for row in rows.everything() for v in row}
    assert not opens(location, key)
    with Authenticator.open(location, new, warm=False) as reopened:
        assert reopened.verify("alice", fresh("alice"))
        assert reopened.tokens.authenticate(secret).name == "door"
        assert reopened.check(head)


def test_rotation_does_not_launder_an_old_row(auth, location, key, fresh, rows):
    old = rows.get(Kind.USER_STATE, "alice")
    auth.verify("alice", fresh("mallory"))
    rows.put(Kind.USER_STATE, "alice", old)
    with pytest.raises(TamperError):
        auth.rotate_key(Key.generate())
    assert opens(location, key)


def test_a_running_process_follows_its_key_file(auth, location, key, fresh, tmp_path):
    key.save(tmp_path / "k")
    auth.backup(tmp_path / "old.db")
    with Authenticator.open(location, Key.load(tmp_path / "k"), warm=False) as server:
        for _ in range(2):
            auth.rotate_key_file(tmp_path / "k")
            assert server.verify("alice", fresh("alice"))
    assert not opens(location, Key.load(tmp_path / "k.retired-1"))
    assert opens(tmp_path / "old.db", Key.load(tmp_path / "k.retired-1"))


def test_an_interrupted_rotation_opens_and_can_be_run_again(
    auth, location, key, tmp_path, monkeypatch
):
    def fail(*_):
        raise OSError(5, "Input/output error")

    key.save(tmp_path / "k")
    with monkeypatch.context() as patch, pytest.raises(StoreError, match=r"k\.new"):
        patch.setattr(Path, "replace", fail)
        auth.rotate_key_file(tmp_path / "k")
    assert opens(location, Key.load(tmp_path / "k"))
    auth.rotate_key_file(tmp_path / "k")
    assert not (tmp_path / "k.new").exists()
    assert opens(location, Key.load(tmp_path / "k"))


def test_a_wrong_key_names_the_retired_file_that_opens_a_backup(auth, key, tmp_path):
    key.save(tmp_path / "k[1]")
    auth.rotate_key_file(tmp_path / "k[1]")
    auth.backup(tmp_path / "old.db")
    retired = auth.rotate_key_file(tmp_path / "k[1]")
    with pytest.raises(WrongKeyError, match=re.escape(f"{retired} does")):
        Authenticator.open(tmp_path / "old.db", Key.load(tmp_path / "k[1]"))


def test_another_stores_key_file_is_not_rotated(auth, tmp_path):
    Key.generate().save(tmp_path / "other")
    with pytest.raises(WrongKeyError):
        auth.rotate_key_file(tmp_path / "other")
    assert [path.name for path in tmp_path.glob("other*")] == ["other"]


def options(folder):
    return ["--store", str(folder / "doors.db"), "--key-file", str(folder / "k")]


@ON_SQLITE
def test_rotating_to_the_same_key_is_refused(auth, key, tmp_path):
    key.save(tmp_path / "k")
    same = ["--new-key-file", str(tmp_path / "k")]
    assert "give another" in str(CliRunner().invoke(rotate_key, options(tmp_path) + same).exception)


def test_the_loser_of_two_inits_keeps_the_key_that_the_winner_used(tmp_path, monkeypatch):
    save = Key.save

    def save_and_lose(key, path):
        save(key, path)
        Authenticator.create(tmp_path / "doors.db", key, warm=False).close()

    monkeypatch.setattr(Key, "save", save_and_lose)
    assert isinstance(CliRunner().invoke(init, options(tmp_path)).exception, StoreError)
    assert opens(tmp_path / "doors.db", Key.load(tmp_path / "k"))


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
@pytest.mark.filterwarnings("ignore:The key file")
def test_a_service_can_read_the_new_key_before_the_store_needs_it(auth, tmp_path, key, monkeypatch):
    def access(name):
        found = (tmp_path / name).stat()
        return found.st_uid, found.st_gid, found.st_mode & 0o777

    key.save(tmp_path / "k")
    os.chown(tmp_path / "k", 1, 65534)
    (tmp_path / "k").chmod(0o640)
    seen, rotate = [], auth._store.rotate
    monkeypatch.setattr(
        auth._store, "rotate", lambda *a: (seen.append(access("k.new")), rotate(*a))
    )
    auth.rotate_key_file(tmp_path / "k")
    assert [*seen, access("k")] == [(1, 65534, 0o640)] * 2


class ThrottledError(Exception):
    """As a cloud's library raises: no OSError."""


@ON_SQLITE
@pytest.mark.parametrize("failure", [TimeoutError, ThrottledError])
def test_a_kms_that_fails_is_not_a_wrong_key(auth, location, failure):
    def fail(*_):
        raise failure("hunter2")

    vault = Vault()
    auth.rotate_key(Key.from_wrapper(vault))
    vault.unwrap = fail
    with pytest.raises(StoreError, match=f"unavailable.*{failure.__name__}") as caught:
        Authenticator.open(location, Key.from_wrapper(vault))
    assert not isinstance(caught.value, WrongKeyError)
    assert "hunter2" not in str(caught.value)


@ON_SQLITE
def test_a_kms_may_refuse_a_wrong_key_with_any_error(auth, location):
    class Other(Vault):
        def unwrap(self, wrapped, context):
            try:
                return super().unwrap(wrapped, context)
            except Exception:
                raise LookupError from None

    assert not opens(location, Key.from_wrapper(Other()))


@ON_SQLITE
@pytest.mark.parametrize("planted", ["link", "file"])
def test_a_next_key_that_someone_else_planted_is_not_used(auth, key, tmp_path, planted):
    key.save(tmp_path / "k")
    known = Key.generate()
    known.save(tmp_path / "known")
    if planted == "link":
        (tmp_path / "k.new").symlink_to("known")
    elif os.geteuid() == 0:
        os.chown((tmp_path / "known").rename(tmp_path / "k.new"), 4321, 4321)
    else:
        pytest.skip("only root can give a file away")
    with pytest.raises(WrongKeyError, match="link or belongs to another user"):
        auth.rotate_key_file(tmp_path / "k")
    Authenticator.create(tmp_path / "forged.db", known, warm=False).close()
    assert not opens(tmp_path / "forged.db", Key.load(tmp_path / "k"))


def test_a_wrapper_that_fails_by_returning_nothing_opens_no_forged_store(tmp_path, monkeypatch):
    vault = Vault()
    vault.wrap, vault.unwrap = (lambda *_: b"forged"), (lambda *_: b"")
    with monkeypatch.context() as forger:
        forger.setattr("bioauth.store.keys.cipher._KEY", 0, raising=False)
        Authenticator.create(tmp_path / "forged.db", Key.from_wrapper(vault), warm=False).close()
    assert not opens(tmp_path / "forged.db", Key.from_wrapper(vault))
