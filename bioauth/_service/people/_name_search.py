"""Matches what someone types against ids and display names, and finds names that look alike."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from bioauth.store import Listing, badge_key, visible

_MAX_LOOKALIKES = 5
# Letters whose Unicode names do not say how they are typed on an English keyboard.
_PLAIN = {"æ": "ae", "œ": "oe", "þ": "th", "ð": "d", "ı": "i", "ə": "e", "ŋ": "ng"}
# Arabic and Persian keyboards type different forms of these letters.
_PLAIN |= {"\u064a": "\u06cc", "\u0649": "\u06cc", "\u0643": "\u06a9"}
# German and Scandinavian names also have these customary spellings.
_SPELLED_OUT = {"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"}
_MODIFIED_LETTER = re.compile(r"LATIN SMALL LETTER ([A-Z]) WITH ")


class _Folding(dict[int, str]):
    """A table for `str.translate` that keeps only plain small letters, digits and line breaks."""

    def __init__(self, spellings: Mapping[str, str]) -> None:
        super().__init__({ord("\n"): "\n"})
        self._spellings = spellings

    def __missing__(self, code: int) -> str:
        small = chr(code).casefold()
        parts = self._spellings.get(small) or unicodedata.normalize("NFKD", small).casefold()
        self[code] = folded = "".join(map(_plain_letter, visible(parts)))
        return folded


def _plain_letter(character: str) -> str:
    if character in _PLAIN:
        return _PLAIN[character]
    if base := _MODIFIED_LETTER.match(unicodedata.name(character, "")):  # such as ł and ø
        return base[1].lower()
    is_apostrophe = "\u02b9" <= character <= "\u02bf"  # Unicode counts these as letters
    return character if character.isalnum() and not is_apostrophe else ""


_FOLD, _FOLD_SPELLED_OUT = _Folding({}), _Folding(_SPELLED_OUT)


def fold(text: str) -> str:
    """Return `text` without case, accents, spaces and punctuation."""
    return text.translate(_FOLD)


def spelling(user_id: str) -> str:
    """Return an id without the case, spaces and leading zeros that lists so often get wrong."""
    return badge_key("".join(user_id.split()))


class Names:
    """Everyone's id and display name, prepared for searching."""

    def __init__(self, people: Sequence[Listing]) -> None:
        self._people = people
        # Folding all the lines in one call is several times quicker than folding each.
        self._ids = fold("\n".join(person.id for person in people)).split("\n")
        self._names = fold("\n".join(person.name for person in people)).split("\n")

    def search(self, text: str) -> list[tuple[str, Listing]]:
        """Return the folded id and listing of everyone whose id or name has each word of `text`."""
        rows: Iterable[tuple[str, str, Listing]] = self._rows()
        text = unicodedata.normalize("NFC", text)
        for word in text.replace(",", " ").split():
            if part := fold(word):
                rows = [row for row in rows if _has(part, *row)]
            else:  # punctuation or a symbol, which folding would drop
                rows = [row for row in rows if word in row[2].id or word in row[2].name]
        return [(folded_id, person) for folded_id, _, person in rows]

    def lookalikes(self, wanted: Sequence[Listing]) -> dict[str, list[str]]:
        """Return, for each of `wanted` who has any, the ids of others who could be taken for them.

        Those are people whose id or name differs only in spaces, case or invisible characters.
        """
        folded = {fold(text) for person in wanted for text in (person.id, person.name) if text}
        by_look: defaultdict[str, list[str]] = defaultdict(list)
        for folded_id, folded_name, person in self._rows():
            if folded_id in folded or (person.name and folded_name in folded):
                for look in _looks(person):
                    by_look[look].append(person.id)
        found = {}
        for person in wanted:
            alike = {other for look in _looks(person) for other in by_look[look]} - {person.id}
            if alike:
                found[person.id] = sorted(alike)[:_MAX_LOOKALIKES]
        return found

    def _rows(self) -> Iterable[tuple[str, str, Listing]]:
        return zip(self._ids, self._names, self._people, strict=False)  # no people give one line


def _has(part: str, folded_id: str, folded_name: str, person: Listing) -> bool:
    if part in folded_id or part in folded_name:
        return True
    if person.id.isascii() and person.name.isascii():
        return False
    return part in f"{person.id}\n{person.name}".translate(_FOLD_SPELLED_OUT)


def _looks(person: Listing) -> set[str]:
    plain = (visible(unicodedata.normalize("NFKC", text)) for text in (person.id, person.name))
    return {"".join(text.casefold().split()) for text in plain if text}
