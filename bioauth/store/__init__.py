"""Keys and the sealed store. It sees bytes, never signals."""

from bioauth.store._audit import AuditEntry
from bioauth.store._check import CheckReport
from bioauth.store._keys import Key, KeyWrapper
from bioauth.store._tokens import Token

__all__ = ["AuditEntry", "CheckReport", "Key", "KeyWrapper", "Token"]
