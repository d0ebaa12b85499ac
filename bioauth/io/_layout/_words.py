"""Names as words, for comparing."""

import re
import unicodedata

_WORD_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=E[CK]G)(?=[A-Z][a-z]|[HR]R)")  # camelCase


def any_of(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


def fold(text: str) -> str:
    """Text without case, accents or runs of white space, for comparing."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(unicodedata.normalize("NFC", bare).split())


def words(name: str) -> list[str]:
    apart = _WORD_BREAK.sub(" ", name[:200])
    return re.findall(r"[^\W\d_]+", fold(apart))
