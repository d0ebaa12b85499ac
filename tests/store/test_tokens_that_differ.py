"""HSMs with limits of their own, imitated by strict_token.c, and programs that share an HSM."""

import ctypes
import shutil
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from bioauth import Authenticator, Key
from bioauth.errors import StoreError, WrongKeyError
from bioauth_cli import main
from tests.rigs.hsm import MODULE, PIN
from tests.rigs.stores import in_processes

HEADERS = Path("/usr/include/p11-kit-1")


@pytest.fixture(scope="module")
def module(hsm, tmp_path_factory):
    if not shutil.which("cc") or not HEADERS.exists():
        pytest.skip("a C compiler and p11-kit's headers (libp11-kit-dev) are needed")
    built = tmp_path_factory.mktemp("module") / "strict.so"
    source = Path(__file__).with_name("strict_token.c")
    softhsm = shutil.copy(MODULE, built.parent)  # a copy has a state of its own
    options = ["-shared", "-fPIC", f"-I{HEADERS}", f'-DSOFTHSM="{softhsm}"']
    subprocess.run(["cc", *options, source, "-o", built, "-ldl"], check=True)
    return built


@pytest.fixture
def uri(hsm, module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TOKEN_LOGINS", str(tmp_path / "logins"))
    return lambda name="key", **options: hsm(f"{tmp_path.name}-{name}", module=module, **options)


def logins_during(call):
    Path("logins").write_text("")
    call()
    return len(Path("logins").read_text())


def refused(key, message):
    with pytest.raises(WrongKeyError, match=message):
        Authenticator.open("doors.db", key)


@pytest.mark.parametrize("like", ["cloudhsm", "luna", "yubihsm", "key-wrap"])
def test_a_store_is_created_rotated_and_opened_on_each_kind_of_token(uri, like, monkeypatch):
    monkeypatch.setenv("TOKEN_LIKE", like)
    first, second = (Key.from_uri(uri(name), create=True) for name in ("first", "second"))
    with Authenticator.create("doors.db", first, warm=False) as auth:
        auth.rotate_key(second)
    with Authenticator.open("doors.db", Key.from_uri(uri("second")), warm=False) as auth:
        assert auth.check()
    refused(first, "Wrong key")


@pytest.mark.parametrize("like", ["softhsm", "cloudhsm", "luna", "yubihsm", "key-wrap"])
def test_a_wrapped_key_is_bound_to_its_context_and_to_every_byte(uri, like, monkeypatch):
    from pkcs11 import PKCS11Error

    monkeypatch.setenv("TOKEN_LIKE", like)
    token, secret = Key.from_uri(uri(), create=True)._wrapper, bytes(range(32))
    wrapped = token.wrap(secret, b"here")
    assert token.unwrap(wrapped, b"here") == secret
    edited = [wrapped[:n] + bytes([wrapped[n] ^ 128]) + wrapped[n + 1 :] for n in (0, 1, 30, 59)]
    for value, context in [(wrapped, b"there"), *((value, b"here") for value in edited)]:
        with pytest.raises((InvalidTag, PKCS11Error)):
            token.unwrap(value, context)


def test_an_old_data_key_does_not_help_to_forge_a_wrapping_by_another_method(uri):
    token = Key.from_uri(uri(), create=True)._wrapper
    wrapped = token.wrap(bytes(32), b"store")  # by AES-GCM, so its ciphertext is the key stream
    nonce, key_stream = wrapped[:12], wrapped[12:44]
    counter_blocks = nonce + (2).to_bytes(4) + nonce + (3).to_bytes(4)
    chosen = AESGCM(key_stream).encrypt(nonce, b"k" * 32, b"store")
    with pytest.raises(InvalidTag):
        token.unwrap(b"\x03" + counter_blocks + nonce + chosen, b"store")


def test_a_nonce_from_the_token_is_new_each_time(uri, monkeypatch):
    monkeypatch.setenv("TOKEN_LIKE", "cloudhsm")
    token = Key.from_uri(uri(), create=True)._wrapper
    assert len({bytes(12), *(token.wrap(bytes(32), b"")[:12] for _ in range(3))}) == 4


def test_a_token_without_any_usable_mechanism_says_what_it_needs(uri, monkeypatch):
    monkeypatch.setenv("TOKEN_LIKE", "useless")
    with pytest.raises(StoreError, match="AES_KEY_WRAP"):
        Authenticator.create("doors.db", Key.from_uri(uri(), create=True))
    assert not Path("doors.db").exists()


def test_no_refused_pin_is_tried_again_and_a_corrected_one_works(uri):
    Authenticator.create("doors.db", Key.from_uri(uri(), create=True), warm=False).close()
    key = Key.from_uri(uri(pin="&pin-source=pin"))

    def guess():
        for pin in ["wrong one", "wrong two"] * 3:
            Path("pin").write_text(pin)
            refused(key, "Wrong PIN")

    assert logins_during(guess) == 2
    Path("pin").write_text(PIN)
    assert in_processes(lambda _: Authenticator.open("doors.db", key, warm=False).users(), 1) == [
        []
    ]


def test_one_command_tries_a_wrong_pin_once_and_asks_for_no_restart(uri):
    Authenticator.create("bioauth.db", Key.from_uri(uri(), create=True), warm=False).close()
    command = ["rotate-key", "--key", uri(pin=""), "--new-key", uri("next", pin="")]
    environment = {"BIOAUTH_PIN": "mistyped", "BIOAUTH_FATAL_STATUS": "78"}

    def run():
        result = CliRunner().invoke(main, command, env=environment)
        assert (result.exit_code, "Wrong PIN" in result.output) == (78, True)

    assert logins_during(run) == 1


def test_the_last_try_before_a_token_locks_is_never_spent(uri, monkeypatch):
    key = Key.from_uri(uri(), create=True)
    Authenticator.create("doors.db", key, warm=False).close()
    monkeypatch.setenv("TOKEN_LIKE", "final-try")
    assert logins_during(lambda: refused(key, "would lock it")) == 0


def test_the_login_of_a_host_program_is_used_and_left_on(hsm, tmp_path):
    import pkcs11

    token = pkcs11.lib(str(MODULE)).get_token(token_label="front doors")
    with token.open(user_pin=PIN) as host:
        key = Key.from_uri(hsm("shared"), create=True)
        Authenticator.create(tmp_path / "doors.db", key, warm=False).close()
        without_pin = Key.from_uri(hsm("shared", pin=""))
        Authenticator.open(tmp_path / "doors.db", without_pin, warm=False).close()
        assert host.get_key(label="shared")[pkcs11.Attribute.PRIVATE]


def test_a_module_that_the_host_initialised_in_another_way_stays_initialised(hsm, tmp_path):
    module = shutil.copy(MODULE, tmp_path / "copy.so")
    host, already_initialised = ctypes.CDLL(module), 0x191
    assert host.C_Initialize(None) == 0
    key = Key.from_uri(hsm("other binding", module=module), create=True)
    Authenticator.create(tmp_path / "doors.db", key, warm=False).close()
    assert host.C_Initialize(None) == already_initialised
    host.C_Finalize(None)
