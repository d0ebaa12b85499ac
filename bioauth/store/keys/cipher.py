"""Encrypts, names and checksums records with a store's data key."""

import secrets
from contextlib import suppress
from typing import NamedTuple, Self

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.hmac import HMAC

from bioauth.errors import TamperError, WrongKeyError
from bioauth.store.keys.master import Key, unwrap, wrap

_KEY = 32
_SALT = 16
PREFIX = _SALT + 12  # the salt, and then the nonce
_TAG = 20
_PREVIOUS_KEY = b"\xff"  # its associated data; no kind of record has the number 255


def damaged(what: str) -> TamperError:
    """Return the error for any data that fails authentication. `what` says which data."""
    return TamperError(
        f"The store was damaged or edited ({what}). Run `bioauth check`, or restore a backup."
    )


class Header(NamedTuple):
    """The store's only row that is not encrypted."""

    format: int
    store_id: bytes
    wrapped_key: bytes
    previous_key: bytes = b""  # during a rotation, the old data key encrypted with the new one


class Cipher:
    """Encrypts and decrypts records with one data key, and computes their keyed hashes.

    During a rotation it also decrypts what was encrypted with the `previous` data key.
    """

    def __init__(self, header: Header, data_key: bytes) -> None:
        self.header = header
        self._data_key = data_key
        self._binding = _binding(header.format, header.store_id)
        root = HMAC(data_key, SHA256())
        self._sealing, self._naming, self._marking = (
            HMAC(_derive(root, purpose), SHA256()) for purpose in (b"seal", b"name", b"mark")
        )
        self.previous: Cipher | None = None
        if header.previous_key:
            last_key = self.decrypt(header.previous_key, _PREVIOUS_KEY)
            self.previous = Cipher(header._replace(previous_key=b""), last_key)

    @classmethod
    def generate(cls, key: Key, version: int, store_id: bytes) -> Self:
        """Make a new data key, wrapped by the master `key`, for a store of format `version`."""
        data_key = secrets.token_bytes(_KEY)
        wrapped = wrap(key, data_key, _binding(version, store_id))
        return cls(Header(version, store_id, wrapped), data_key)

    @classmethod
    def unlock(cls, key: Key, header: Header) -> tuple[Self, Key]:
        """Unwrap the data key in `header`. Also return the master key that did so."""
        data_key, key = unwrap(key, header.wrapped_key, _binding(header.format, header.store_id))
        if len(data_key) != _KEY:  # a wrapper may report a failure by returning no bytes
            raise WrongKeyError("Wrong key: its wrapper did not return this store's data key.")
        return cls(header, data_key), key

    def with_previous(self, previous_key: bytes) -> Self:
        """Return the same data key with another previous key, or with none for empty bytes."""
        return type(self)(self.header._replace(previous_key=previous_key), self._data_key)

    def succeeding(self, previous: "Cipher") -> Self:
        """Return the same data key at the start of a rotation away from `previous`."""
        return self.with_previous(self.encrypt(previous._data_key, _PREVIOUS_KEY))

    def encrypt(self, plain: bytes, associated: bytes) -> bytes:
        """Encrypt with AES-GCM. The associated data says where in the store the result belongs."""
        prefix = secrets.token_bytes(PREFIX)
        return prefix + self._cipher(prefix).encrypt(
            prefix[_SALT:], plain, self._binding + associated
        )

    def decrypt(self, ciphertext: bytes, associated: bytes) -> bytes:
        """Decrypt with this data key or the previous one, or raise `TamperError`."""
        plain = self.own(ciphertext, associated)
        if plain is not None:
            return plain
        if self.previous is None:
            raise damaged("a record fails authentication")
        return self.previous.decrypt(ciphertext, associated)

    def own(self, ciphertext: bytes, associated: bytes) -> bytes | None:
        """Decrypt with this data key alone. Return None if that fails."""
        try:
            return self._cipher(ciphertext).decrypt(
                ciphertext[_SALT:PREFIX],
                memoryview(ciphertext)[PREFIX:],
                self._binding + associated,
            )
        except (InvalidTag, ValueError):
            return None

    def tag(self, name: bytes) -> bytes:
        """Return the keyed hash by which a record is found, so that its name stays secret."""
        return _mac(self._naming, name)[:_TAG]

    def mark(self, ciphertext: bytes, associated: bytes) -> int:
        """Return a row's keyed checksum. The store's digest is the sum of these."""
        if self.previous is not None and self.own(ciphertext, associated) is None:
            return self.previous.mark(ciphertext, associated)
        return int.from_bytes(_mac(self._marking, associated + ciphertext))

    def _cipher(self, prefix: bytes) -> AESGCM:
        # Each record has its own key, or a busy fleet would pass GCM's limit of 2**32 nonces.
        return AESGCM(_derive(self._sealing, prefix[:_SALT]))


def opens(key: Key, cipher: Cipher) -> Key | None:
    """Return the key that unwraps the cipher's data key: `key`, its successor, or None."""
    with suppress(WrongKeyError):
        return Cipher.unlock(key, cipher.header)[1]
    return None


def _mac(key: HMAC, message: bytes) -> bytes:
    """Compute an HMAC. Copying a keyed state is thread-safe, and three times as fast as keying."""
    state = key.copy()
    state.update(message)
    return state.finalize()


def _derive(key: HMAC, info: bytes) -> bytes:
    """Derive a key with one block of HKDF-Expand (RFC 5869)."""
    return _mac(key, info + b"\x01")


def _binding(version: int, store_id: bytes) -> bytes:
    """Return the associated data that ties a ciphertext to one store and one format."""
    return b"bioauth" + version.to_bytes(4) + store_id
