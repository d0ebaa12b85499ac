"""Bearer tokens of the HTTP service. Only their hashes are kept, and those sealed."""

import builtins
import hashlib
import json
import re
import secrets
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, get_args

from bioauth.errors import InputError
from bioauth.store._records import Kind
from bioauth.store._store import Store
from bioauth.store._text import clean_name
from bioauth.store._transaction import ReadTransaction

Role = Literal["terminal", "admin", "monitor", "verify", "confirm"]
_SECRET = re.compile(r"bioauth_[A-Za-z0-9_-]{43}")
_FINGERPRINT = 16  # hex digits


@dataclass(frozen=True)
class Token:
    """A bearer token, without its secret."""

    name: str
    role: Role
    created: datetime


class Tokens:
    """The tokens of one store, as `Authenticator.tokens`. Every process sees a change at once."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def create(self, name: str, role: Role) -> str:
        """Return the secret, which cannot be shown again."""
        name = clean_name(name, "A token's name")
        if role not in get_args(Role):
            raise InputError(f"role must be one of {', '.join(get_args(Role))}; got {role!r}.")
        secret = f"bioauth_{secrets.token_urlsafe(32)}"
        with self._store.write() as transaction:
            if _find(transaction, name) is not None:
                raise InputError(f"A token named {name!r} exists: revoke it, or choose another.")
            payload = json.dumps([name, role, time.time()]).encode()
            transaction.records.put(Kind.TOKEN, _hashed(secret), payload)
            transaction.settings.tokens += (_hashed(secret)[:_FINGERPRINT],)
            transaction.trail.record("create_token", detail=f"{name} ({role})")
        return secret

    def list(self) -> builtins.list[Token]:
        """Every token, by name."""
        with self._store.read() as snapshot:
            tokens = [
                _parse(payload)
                for hashed, payload in snapshot.records.scan(Kind.TOKEN)
                if hashed[:_FINGERPRINT] in snapshot.settings.tokens
            ]
        return sorted(tokens, key=lambda token: token.name)

    def revoke(self, name: str) -> None:
        """Delete a token."""
        name = clean_name(name, "A token's name")
        with self._store.write() as transaction:
            hashed = _find(transaction, name)
            if hashed is None:
                raise InputError(f"No token is named {name!r}: see `bioauth token list`.")
            transaction.records.delete(Kind.TOKEN, hashed)
            live = transaction.settings.tokens
            transaction.settings.tokens = tuple(t for t in live if t != hashed[:_FINGERPRINT])
            transaction.trail.record("revoke_token", detail=name)

    def authenticate(self, secret: str) -> Token | None:
        """The token that `secret` proves, if any. It costs one read transaction."""
        if not isinstance(secret, str) or not _SECRET.fullmatch(secret):
            return None
        hashed = _hashed(secret)
        with self._store.read() as snapshot:
            if hashed[:_FINGERPRINT] not in snapshot.settings.tokens:
                return None  # also when a revoked token's record was put back
            snapshot.trail.head(0).require_revision(snapshot.settings.revision)
            payload = snapshot.records.get(Kind.TOKEN, hashed)
        return None if payload is None else _parse(payload)


def _hashed(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()  # 256 random bits need no stretching


def _parse(payload: bytes) -> Token:
    name, role, created = json.loads(payload)
    return Token(name, role, datetime.fromtimestamp(created, UTC))


def _find(snapshot: ReadTransaction, name: str) -> str | None:
    stored = snapshot.records.scan(Kind.TOKEN)
    return next((hashed for hashed, payload in stored if _parse(payload).name == name), None)
