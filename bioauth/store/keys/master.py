"""The master key: in a file, derived from a passphrase, or held by an HSM or KMS."""

import glob
import os
import re
import secrets
import stat
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NoReturn, Protocol, Self, cast, runtime_checkable

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

from bioauth.errors import BioauthError, InputError, StoreError, WrongKeyError
from bioauth.store._files import loose_access, new_file
from bioauth.store.keys.uri import wrapper_for

_LABEL = b"bioauth-key-1:"
_KEY_FILE = re.compile(rb"\s*" + _LABEL + rb"([0-9a-f]{64})\s*")
_NONCE = 12
_SALT = 16
_MIN_PASSPHRASE = 8


@runtime_checkable
class KeyWrapper(Protocol):
    """The two methods that an HSM or KMS must offer to hold the master key.

    Pass such an object to `Key.from_wrapper`. It is called when a store is created, opened,
    migrated or rotated, and never for an ordinary attempt.
    """

    def wrap(self, secret: bytes, context: bytes) -> bytes:
        """Encrypt the 32 bytes of `secret`, with `context` as associated data, and return the
        result.
        """

    def unwrap(self, wrapped: bytes, context: bytes) -> bytes:
        """Return the secret that `wrap` turned into `wrapped` with this `context`.

        Raise any exception if the key, `wrapped` or `context` is a different one. Raise an
        `OSError`, such as `TimeoutError`, only if the key could not be reached.
        """


class _Unpicklable:
    __slots__ = ()

    def __reduce__(self) -> NoReturn:
        raise TypeError("A key cannot be pickled or copied: use Key.save and Key.load.")


class _Secret(_Unpicklable):
    __slots__ = ("secret",)

    def __init__(self, secret: bytes) -> None:
        self.secret = secret

    def wrap(self, secret: bytes, context: bytes) -> bytes:
        nonce = secrets.token_bytes(_NONCE)
        return nonce + AESGCM(self.secret).encrypt(nonce, secret, context)

    def unwrap(self, wrapped: bytes, context: bytes) -> bytes:
        return AESGCM(self.secret).decrypt(wrapped[:_NONCE], wrapped[_NONCE:], context)


class _Passphrase(_Unpicklable):
    __slots__ = ("_passphrase",)

    def __init__(self, passphrase: bytes) -> None:
        self._passphrase = passphrase

    def wrap(self, secret: bytes, context: bytes) -> bytes:
        salt = secrets.token_bytes(_SALT)
        return salt + self._stretch(salt).wrap(secret, context)

    def unwrap(self, wrapped: bytes, context: bytes) -> bytes:
        return self._stretch(wrapped[:_SALT]).unwrap(wrapped[_SALT:], context)

    def _stretch(self, salt: bytes) -> _Secret:
        # The costs are fixed by the format. If they were stored, an attacker could choose them.
        argon = Argon2id(salt=salt, length=32, iterations=3, lanes=4, memory_cost=64 * 1024)
        return _Secret(argon.derive(self._passphrase))


class Key(_Unpicklable):
    """A store's master key. It cannot be printed or pickled, and threads may share it.

    Get one from `generate`, `load`, `from_passphrase`, `from_uri` or `from_wrapper`.
    """

    __slots__ = ("_path", "_wrapper")

    def __init__(self, _wrapper: KeyWrapper, _path: Path | None = None) -> None:
        if not isinstance(_wrapper, KeyWrapper):
            raise InputError(
                "Get a key from Key.generate, Key.load, Key.from_passphrase or Key.from_wrapper "
                "(whose argument needs the methods wrap and unwrap)."
            )
        self._wrapper = _wrapper
        self._path = _path

    @classmethod
    def generate(cls) -> Self:
        """Return a new key of 256 random bits. `save` it, as a store is lost with its key."""
        return cls(_Secret(secrets.token_bytes(32)))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read the key file at `path`, and warn if other users may read it too.

        The key follows its file: when the store's key is rotated, the file is read again.

        Raises:
            WrongKeyError: the file cannot be read, or is not a key file.
        """
        path = Path(path)
        secret, mode = read_key_file(path)
        if stat.S_ISREG(mode) and (loose := loose_access(path, mode)):
            warnings.warn(f"The key file {path} is open to other users {loose}.", stacklevel=2)
        return cls(secret, path.absolute() if stat.S_ISREG(mode) else None)

    @classmethod
    def from_passphrase(cls, passphrase: str) -> Self:
        """Return a key that is derived from `passphrase` with Argon2id.

        The derivation takes 64 MiB and a moment each time that a store is opened.

        Raises:
            InputError: the passphrase is not text of at least 8 characters.
        """
        if not isinstance(passphrase, str) or len(passphrase) < _MIN_PASSPHRASE:
            raise InputError(f"A passphrase is text of {_MIN_PASSPHRASE} characters or more.")
        normal = unicodedata.normalize("NFKC", passphrase)
        return cls(_Passphrase(normal.encode("utf-8", "surrogatepass")))

    @classmethod
    def from_wrapper(cls, wrapper: KeyWrapper) -> Self:
        """Return a key that stays inside an HSM or KMS, and is used through `wrapper`.

        Raises:
            InputError: `wrapper` lacks the methods of a `KeyWrapper`.
        """
        return cls(wrapper)

    @classmethod
    def from_uri(cls, uri: str, *, create: bool = False) -> Self:
        """Return the key in an HSM or KMS that `uri` names.

        Args:
            uri: ``pkcs11:token=T;object=O?module-path=LIB&pin-source=file:PATH``, which needs the
                `pkcs11` extra. Any other scheme is served by the entry point of that name in the
                group ``bioauth.keys``, which takes the same arguments and returns a `KeyWrapper`.
            create: make the key if it does not exist.

        Raises:
            InputError: the URI is malformed, or nothing provides its scheme.
            WrongKeyError: with `create`, the PIN is missing or wrong.
            StoreError: the provider is not installed, or cannot be reached.
        """
        return cls(cast(KeyWrapper, wrapper_for(uri, create=create)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the key to a new file at `path`, which only its owner can read.

        The file has mode 0600, or on Windows an ACL that also admits the system and administrators.

        Raises:
            InputError: the key is a passphrase or a wrapper, which cannot be saved.
            StoreError: the file exists already, or cannot be written.
        """
        if not isinstance(self._wrapper, _Secret):
            raise InputError("Only a generated key can be saved, not a passphrase or a wrapper.")
        with new_file(Path(path)) as draft:
            draft.write_bytes(_LABEL + self._wrapper.secret.hex().encode() + b"\n")

    def __repr__(self) -> str:
        return "<Key>"


def pending_path(path: Path) -> Path:
    """Return where the next key is kept during a rotation of the key file at `path`."""
    return path.with_name(f"{path.name}.new")


def wrap(key: Key, secret: bytes, context: bytes) -> bytes:
    """Wrap `secret`, and verify that it unwraps before anything depends on it."""
    try:
        wrapped = bytes(_checked(key)._wrapper.wrap(secret, context))
        if secrets.compare_digest(key._wrapper.unwrap(wrapped, context), secret):
            return wrapped
    except BioauthError:
        raise
    except Exception as error:
        raise _unavailable(error) from error
    raise WrongKeyError("The key's wrapper does not unwrap what it wrapped.")


def unwrap(key: Key, wrapped: bytes, context: bytes) -> tuple[bytes, Key]:
    """Return the secret and the key that opened it, which is `key` or its successor in its file."""
    failure = None
    for candidate in _with_successors(_checked(key)):
        try:
            return _unwrap(candidate, wrapped, context), candidate
        except BioauthError:
            raise
        except OSError as error:
            raise _unavailable(error) from error
        except Exception as error:
            failure = error
    if path := _retired_file_that_opens(key, wrapped, context):
        raise WrongKeyError(
            f"Wrong key: it does not open this store, but the retired key in {path} does. "
            "Keep that file, and give it as the key."
        )
    raise WrongKeyError(
        "Wrong key: it does not open this store. Use the key that the store was created with "
        "or last rotated to."
    ) from failure


def _retired_file_that_opens(key: Key, wrapped: bytes, context: bytes) -> Path | None:
    if key._path is not None:
        file = key._path.resolve()
        for path in file.parent.glob(f"{glob.escape(file.name)}.retired-*"):
            with suppress(WrongKeyError, InvalidTag, ValueError):
                read_key_file(path)[0].unwrap(wrapped, context)
                return path
    return None


def require_still_saved(key: Key) -> None:
    """Raise `StoreError` if `key` came from a file that now holds only other keys.

    Moving a store to such a key would leave it under a key that has been retired.
    """
    if key._path is not None and isinstance(key._wrapper, _Secret) and key._path.exists():
        _, *on_disk = (cast(_Secret, found._wrapper).secret for found in _with_successors(key))
        if on_disk and key._wrapper.secret not in on_disk:
            raise StoreError(
                f"The key was not rotated, as the key in {key._path} has been replaced since it "
                "was loaded. Load it again."
            )


def _unwrap(key: Key, wrapped: bytes, context: bytes) -> bytes:
    try:
        return bytes(key._wrapper.unwrap(wrapped, context))
    except (InvalidTag, BioauthError, OSError):
        raise
    except Exception:
        # A KMS may raise any error, both for a wrong key and for an outage. The key is wrong only
        # if the KMS can wrap something else, and then fails on this value again.
        wrap(key, bytes(32), context + b" trial")
    return bytes(key._wrapper.unwrap(wrapped, context))


def _unavailable(error: Exception) -> StoreError:
    """Describe a wrapper's failure without its message, which could hold a credential."""
    return StoreError(
        f"The key's HSM or KMS is unavailable: it failed with {type(error).__name__}. "
        "Check that it can be reached and used, and try again."
    )


def _checked(key: object) -> Key:
    if not isinstance(key, Key):
        raise InputError("key must be a Key, such as Key.load(path).")
    return key


def _with_successors(key: Key) -> Iterator[Key]:
    """Yield `key`, and then the keys that are now in its file and its pending file."""
    yield key
    if key._path is not None:
        # The pending file is read first, so that a rename between the reads cannot hide its key.
        with suppress(WrongKeyError):
            yield Key(read_pending(key._path.resolve()), key._path)
        with suppress(WrongKeyError):
            yield Key(read_key_file(key._path)[0], key._path)


def read_pending(path: Path) -> _Secret:
    """Return the next key of the key file at `path`, unless someone else may have put it there."""
    pending, trusted = pending_path(path), {0, os.geteuid() if os.name == "posix" else 0}
    try:
        found = pending.lstat()
        is_ours = found.st_uid in trusted or found.st_uid == path.stat().st_uid
    except OSError as error:
        raise WrongKeyError(f"Cannot read the key file {pending}: {error.strerror}.") from None
    if not (is_ours and stat.S_ISREG(found.st_mode)):
        raise WrongKeyError(
            f"{pending} is a link or belongs to another user, so it is not used as the next key. "
            f"Move it away or, if you made it, make it a plain file with the owner of {path}."
        )
    return read_key_file(pending)[0]


def read_key_file(path: Path) -> tuple[_Secret, int]:
    """Return the key in a file, and the file's mode."""
    try:
        with path.open("rb") as file:
            text, mode = file.read(256), os.fstat(file.fileno()).st_mode
    except OSError as error:
        raise WrongKeyError(f"Cannot read the key file {path}: {error.strerror}.") from None
    found = _KEY_FILE.fullmatch(text)
    if found is None:
        raise WrongKeyError(f"{path} is not a bioauth key file: give the one that init wrote.")
    return _Secret(bytes.fromhex(found[1].decode())), mode
