"""The bearer tokens of the HTTP service. The store keeps only their hashes, encrypted."""

import builtins
import hashlib
import json
import re
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal, get_args

from bioauth._device_name import check_device_name
from bioauth.errors import InputError, _within
from bioauth.store._records import Kind
from bioauth.store._store import Store
from bioauth.store._text import clean_name
from bioauth.store._transaction import ReadTransaction

Role = Literal["terminal", "admin", "monitor", "verify", "confirm", "enroll", "audit"]
PilotMode = Literal["observe", "learn"]
Usage = dict[str, Any]

_SECRET = re.compile(r"bioauth_[A-Za-z0-9_-]{43}")
_FINGERPRINT_DIGITS = 16  # The settings list this much of the hash of each valid token.
_DECIDING_ROLES = ("terminal", "verify", "confirm", "admin")


@dataclass(frozen=True)
class Token:
    """A bearer token, without its secret.

    Attributes:
        name: what the audit log and the metrics call its holder.
        role: decides which routes it may call.
        created: when it was made, in UTC.
        fmr: its own false-match rate. The stricter of this and the policy's applies.
        device: the only device that its recordings may come from. None allows any.
        pilot: the kind of pilot decision that it may ask for. None allows none.
    """

    name: str
    role: Role
    created: datetime
    fmr: float | None = None
    device: str | None = None
    pilot: PilotMode | None = None


class Tokens:
    """The tokens of one store, as `Authenticator.tokens`. Every process sees a change at once."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def create(
        self,
        name: str,
        role: Role,
        *,
        fmr: float | None = None,
        device: str | None = None,
        pilot: PilotMode | None = None,
    ) -> str:
        """Make a token, and return its secret. The secret cannot be shown again.

        Args:
            name, role, fmr, device, pilot: see `Token`. A pilot's failures lock nobody out, so
                revoke a token with `pilot` when its door goes live.

        Raises:
            InputError: the name is taken, `fmr` is looser than the policy's, or an argument does
                not suit the role.
        """
        name = clean_name(name, "A token's name")
        limits = _checked_limits(role, fmr, device, pilot)
        secret = f"bioauth_{secrets.token_urlsafe(32)}"
        with self._store.write() as transaction:
            if _find(transaction, name) is not None:
                raise InputError(f"A token named {name!r} exists: revoke it, or choose another.")
            loosest = transaction.settings.policy.fmr
            if limits.get("fmr", 0) > loosest:
                raise InputError(f"fmr may not be looser than the policy's {loosest:g}.")
            payload = json.dumps([name, role, time.time(), limits]).encode()
            transaction.records.put(Kind.TOKEN, _hashed(secret), payload)
            transaction.settings.tokens += (_hashed(secret)[:_FINGERPRINT_DIGITS],)
            facts = ", ".join([role, *(f"{key} {value}" for key, value in limits.items())])
            transaction.audit_log.record("create_token", detail=f"{name} ({facts})")
        return secret

    def list(self) -> builtins.list[Token]:
        """Return every token, sorted by name."""
        with self._store.read() as snapshot:
            tokens = [
                _parse(payload)
                for hashed, payload in snapshot.records.scan(Kind.TOKEN)
                if hashed[:_FINGERPRINT_DIGITS] in snapshot.settings.tokens
            ]
        return sorted(tokens, key=lambda token: token.name)

    def revoke(self, name: str) -> None:
        """Delete the token called `name`, or raise `InputError` if there is none."""
        name = clean_name(name, "A token's name")
        with self._store.write() as transaction:
            hashed = _require(transaction, name)
            transaction.records.delete(Kind.TOKEN, hashed)
            valid = transaction.settings.tokens
            transaction.settings.tokens = tuple(t for t in valid if not hashed.startswith(t))
            transaction.audit_log.record("revoke_token", detail=name)

    def authenticate(self, secret: str) -> Token | None:
        """Return the token whose secret this is, or None. It costs one read transaction."""
        payload = _record_of(self._store, secret)
        return None if payload is None else _parse(payload)


def _record_of(store: Store, secret: str) -> bytes | None:
    if not isinstance(secret, str) or not _SECRET.fullmatch(secret):
        return None
    hashed = _hashed(secret)
    with store.read() as snapshot:
        if hashed[:_FINGERPRINT_DIGITS] not in snapshot.settings.tokens:
            return None  # This also refuses a revoked token whose record was put back.
        snapshot.audit_log.head(0).require_revision(snapshot.settings.revision)
        return snapshot.records.get(Kind.TOKEN, hashed)


def read_usage(store: Store, secret: str) -> Usage | None:
    """Return what the service keeps with a token, or None if the secret is not a valid token's."""
    payload = _record_of(store, secret)
    return None if payload is None else _fields(payload)[4]


def update_usage(store: Store, name: str, change: Callable[[Usage], Usage]) -> None:
    """Change what the service keeps with a token, in one step for all servers."""
    with store.attempt() as transaction:
        transaction.records.lock(f"token {name}")
        hashed = _require(transaction, name)
        *fixed, usage = _fields(transaction.records.get(Kind.TOKEN, hashed) or b"")
        payload = json.dumps([*fixed, change(usage)]).encode()
        transaction.records.put(Kind.TOKEN, hashed, payload)


def _checked_limits(role: Role, fmr: object, device: object, pilot: object) -> dict[str, Any]:
    if role not in get_args(Role):
        raise InputError(f"role must be one of {', '.join(get_args(Role))}; got {role!r}.")
    if pilot not in (None, *get_args(PilotMode)):
        raise InputError(f"pilot must be 'observe', 'learn' or None; got {pilot!r}.")
    if (fmr is not None or pilot) and role not in _DECIDING_ROLES:
        raise InputError(f"A token of role {role} does not verify, so it takes no fmr or pilot.")
    if pilot == "learn" and role not in ("confirm", "admin"):
        raise InputError("A pilot learns by confirming attempts: give it the role confirm.")
    if check_device_name(device) and role not in (*_DECIDING_ROLES, "enroll"):
        raise InputError(f"A token of role {role} sends no recordings, so it takes no device.")
    rate = None if fmr is None else _within("fmr", fmr, 1e-9, 0.5)
    limits = {"fmr": rate, "device": device, "pilot": pilot}
    return {key: value for key, value in limits.items() if value is not None}


def _hashed(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()  # 256 random bits need no key stretching.


def _fields(payload: bytes) -> tuple[str, Role, float, dict[str, Any], Usage]:
    """Return the name, role, time of creation, limits and usage. The last two may not be stored."""
    name, role, created, *rest = json.loads(payload)
    limits, usage = rest + [Usage() for _ in range(2 - len(rest))]
    return name, role, created, limits, usage


def _parse(payload: bytes) -> Token:
    name, role, created, limits, _ = _fields(payload)
    return Token(name, role, datetime.fromtimestamp(created, UTC), **limits)


def _find(snapshot: ReadTransaction, name: str) -> str | None:
    stored = snapshot.records.scan(Kind.TOKEN)
    return next((hashed for hashed, payload in stored if _parse(payload).name == name), None)


def _require(snapshot: ReadTransaction, name: str) -> str:
    hashed = _find(snapshot, name)
    if hashed is None:
        raise InputError(f"No token is named {name!r}: see `bioauth token list`.")
    return hashed
