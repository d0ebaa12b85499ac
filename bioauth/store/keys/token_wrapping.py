"""The ways in which a PKCS #11 token can wrap a data key. Tokens differ in which they allow.

A value wrapped with AES-GCM and a 12-byte nonce is always 60 bytes long. Every other value starts
with a byte that names its method, and has another length.
"""

import hashlib
import secrets
from collections.abc import Callable
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from pkcs11 import Attribute, GCMParams, KeyType, Mechanism, MechanismFlag, ObjectClass, exceptions

from bioauth.errors import StoreError

_NONCE, _LONG_NONCE, _SECRET, _GCM_TAG, _SALT = 12, 16, 32, 16, 32  # bytes
_GCM_LONG_NONCE, _KEY_WRAP, _DERIVED_KEY = b"\x01", b"\x02", b"\x03"
_READABLE = {Attribute.TOKEN: False, Attribute.SENSITIVE: False, Attribute.EXTRACTABLE: True}


def capabilities(offered: set[Mechanism]) -> MechanismFlag:
    """Return what a new key must be allowed to do on a token with these mechanisms."""
    if Mechanism.AES_GCM not in offered and Mechanism.AES_KEY_WRAP in offered:
        return MechanismFlag.WRAP | MechanismFlag.UNWRAP
    return MechanismFlag.ENCRYPT | MechanismFlag.DECRYPT


def wrap(key: Any, offered: set[Mechanism], secret: bytes, context: bytes) -> bytes:
    """Wrap `secret` by the first method that the token offers, allows for `key`, and can undo."""
    failures = []
    for mechanism, operation, method in _METHODS:
        if mechanism in offered and hasattr(key, operation):
            try:
                wrapped = method(key, secret, context)
                if secrets.compare_digest(unwrap(key, wrapped, context), secret):
                    return wrapped
            except (exceptions.PKCS11Error, InvalidTag) as error:
                failures.append(f"{mechanism.name}: {type(error).__name__}")
    raise StoreError(
        f"The token cannot wrap with this key ({', '.join(failures) or 'no usable mechanism'}). "
        "It needs an AES key that may encrypt and decrypt with AES_GCM or AES_ECB, or wrap and "
        "unwrap with AES_KEY_WRAP."
    )


def unwrap(key: Any, wrapped: bytes, context: bytes) -> bytes:
    """Undo `wrap`. Raises `InvalidTag` or the token's error if the key or context is another."""
    method, body = wrapped[:1], wrapped[1:]
    if len(wrapped) == _NONCE + _SECRET + _GCM_TAG:
        return bytes(key.decrypt(wrapped[_NONCE:], **_gcm(wrapped[:_NONCE], context)))
    if method == _GCM_LONG_NONCE:
        return bytes(key.decrypt(body[:-_LONG_NONCE], **_gcm(body[-_LONG_NONCE:], context)))
    if method == _KEY_WRAP:
        return _undo_key_wrap(key, body, context)
    if method == _DERIVED_KEY:
        salt, nonce, ciphertext = body[:_SALT], body[_SALT:][:_NONCE], body[_SALT + _NONCE :]
        return _derive(key, salt).decrypt(nonce, ciphertext, context)
    raise InvalidTag


def _gcm_with_our_nonce(key: Any, secret: bytes, context: bytes) -> bytes:
    nonce = secrets.token_bytes(_NONCE)
    ciphertext = bytes(key.encrypt(secret, **_gcm(nonce, context)))
    return nonce + ciphertext


def _gcm_with_nonce_filled_in(key: Any, secret: bytes, context: bytes) -> bytes:
    """AWS CloudHSM takes a nonce of zeros, and overwrites that buffer with its own nonce."""
    nonce = bytes(bytearray(_NONCE))  # a new object, which python-pkcs11 passes without a copy
    ciphertext = bytes(key.encrypt(secret, **_gcm(nonce, context)))
    if not any(nonce):
        raise exceptions.MechanismParamInvalid  # a nonce of zeros would be used again
    return nonce + ciphertext


def _gcm_with_nonce_appended(key: Any, secret: bytes, context: bytes) -> bytes:
    """Thales Luna in FIPS mode takes no nonce, and appends its own to the ciphertext."""
    return _GCM_LONG_NONCE + bytes(key.encrypt(secret, **_gcm(b"", context)))


def _key_wrap(key: Any, secret: bytes, context: bytes) -> bytes:
    """AES Key Wrap (RFC 3394) has no associated data, so a hash of the context is wrapped too."""
    value = {
        Attribute.CLASS: ObjectClass.SECRET_KEY,
        Attribute.KEY_TYPE: KeyType.GENERIC_SECRET,
        Attribute.VALUE: secret + hashlib.sha256(context).digest(),
    }
    temporary = key.session.create_object(value | _READABLE)  # it goes with the session
    return _KEY_WRAP + bytes(key.wrap_key(temporary, mechanism=Mechanism.AES_KEY_WRAP))


def _undo_key_wrap(key: Any, wrapped: bytes, context: bytes) -> bytes:
    temporary = key.unwrap_key(
        ObjectClass.SECRET_KEY,
        KeyType.GENERIC_SECRET,
        wrapped,
        mechanism=Mechanism.AES_KEY_WRAP,
        capabilities=MechanismFlag(0),
        template=_READABLE,
    )
    value = bytes(temporary[Attribute.VALUE])
    if not secrets.compare_digest(value[_SECRET:], hashlib.sha256(context).digest()):
        raise InvalidTag
    return value[:_SECRET]


def _gcm_with_derived_key(key: Any, secret: bytes, context: bytes) -> bytes:
    """YubiHSM 2 has only plain AES modes. The token derives a key that wraps this one secret."""
    salt, nonce = secrets.token_bytes(_SALT), secrets.token_bytes(_NONCE)
    return _DERIVED_KEY + salt + nonce + _derive(key, salt).encrypt(nonce, secret, context)


def _derive(key: Any, salt: bytes) -> AESGCM:
    """Derive a key by encrypting the hash of a random salt, as CKM_AES_ECB_ENCRYPT_DATA would.

    The hash keeps a forged header from choosing the blocks. It could otherwise choose GCM's counter
    blocks, whose encryption is known to anyone who has seen one old data key and its wrapping.
    """
    return AESGCM(bytes(key.encrypt(hashlib.sha256(salt).digest(), mechanism=Mechanism.AES_ECB)))


def _gcm(nonce: bytes, context: bytes) -> dict[str, object]:
    parameters = GCMParams(b"", context)
    parameters.nonce = nonce  # the constructor refuses more than 12 bytes
    return {"mechanism": Mechanism.AES_GCM, "mechanism_param": parameters}


# In order of preference: the token's mechanism, the operation that the key must allow, the method.
_METHODS: tuple[tuple[Mechanism, str, Callable[[Any, bytes, bytes], bytes]], ...] = (
    (Mechanism.AES_GCM, "encrypt", _gcm_with_our_nonce),
    (Mechanism.AES_GCM, "encrypt", _gcm_with_nonce_filled_in),
    (Mechanism.AES_GCM, "encrypt", _gcm_with_nonce_appended),
    (Mechanism.AES_KEY_WRAP, "wrap_key", _key_wrap),
    (Mechanism.AES_ECB, "encrypt", _gcm_with_derived_key),
)
