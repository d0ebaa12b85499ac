"""What may name a user, a token or a caller."""

import unicodedata

from bioauth.errors import InputError

_LONGEST = 256
_FORBIDDEN = {"Cc", "Cs", "Zl", "Zp"}  # controls, half characters and line breaks


def clean_name(name: object, what: str = "A user id") -> str:
    """`name` in NFC, so that the two ways of typing é are one person. Case matters."""
    if not isinstance(name, str):
        raise InputError(f"{what} must be text; got {type(name).__name__}.")
    normal = unicodedata.normalize("NFC", name[: 4 * _LONGEST + 1])
    if not normal.strip() or len(normal) > _LONGEST:
        raise InputError(f"{what} must have 1 to {_LONGEST} characters, not all of them spaces.")
    if any(unicodedata.category(character) in _FORBIDDEN for character in normal):
        raise InputError(f"{what} must be one line of text, without control characters.")
    return normal
