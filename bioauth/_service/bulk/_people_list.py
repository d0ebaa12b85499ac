"""Reads a list of people, as a spreadsheet or a personnel system saves it."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from bioauth._service.bulk._cells import Dates, answer_in, badges_in, is_blank, user_id_in
from bioauth._service.people import checked_changes
from bioauth.errors import InputError
from bioauth.io import read_sheet

Source = str | os.PathLike[str] | bytes

_EXAMPLE = "A list of people starts with a line such as user,name,badge,valid_until."
# Headings are compared in small letters and without spaces or punctuation.
_NUMBERED = [
    f"{who}{what}" for who in ("employee", "staff", "personnel") for what in ("id", "number", "no")
]
_ID_HEADINGS = ("user", "userid", "person", "personid", "username", *_NUMBERED, "id")
_HEADINGS = {
    "name": ("name", "displayname", "fullname"),
    "first": ("firstname", "givenname", "forename"),
    "last": ("lastname", "familyname", "surname"),
    "valid_until": ("validuntil", "validto", "expires", "expiry", "expirydate", "enddate"),
    "suspended": ("suspended",),
    "exempt": ("exempt",),
    "consent": ("consent", "consented"),
}
_BADGE_HEADING = re.compile(r"(badge|card)s?(numbers?|no|id)?\d*")


@dataclass(frozen=True)
class RowProblem:
    """A row that was left out. `line` is None for an entry of a door's file."""

    line: int | None
    user_id: str | None
    reason: str


@dataclass(frozen=True)
class ListedPerson:
    """What one row says. An empty cell says nothing, so it changes nothing."""

    line: int | None
    user_id: str
    changes: Mapping[str, object] = field(default_factory=dict)  # to the fields of `Details`
    badges: Sequence[str] = ()
    consent: datetime | None = None


@dataclass
class PeopleList:
    people: list[ListedPerson] = field(default_factory=list)
    problems: list[RowProblem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_people(source: Source) -> PeopleList:
    """Read every row of a file, or of its bytes. A bad row is named and left out.

    Raises:
        InputError: the file cannot be read, has no rows, or its columns are unclear.
    """
    rows, found = _rows(source), PeopleList()
    columns = _Columns(list(rows[0][1]))
    ends = Dates(columns.cell(cells, "valid_until") for _, cells in rows)
    consents = Dates(columns.cell(cells, "consent") for _, cells in rows)
    for line, cells in rows:
        user_id = None
        try:
            user_id = columns.user_id(cells)
            found.people.append(_person(line, user_id, cells, columns, ends, consents))
        except InputError as error:
            found.problems.append(RowProblem(line, user_id, str(error)))
    if columns.unused:
        found.notes.append(f"These columns were not used: {', '.join(columns.unused)}.")
    return found


def read_user_ids(source: Source) -> list[str]:
    """Return the ids in a list, such as one of leavers. Any bad row raises `InputError`."""
    rows = _rows(source)
    columns, user_ids = _Columns(list(rows[0][1])), []
    for line, cells in rows:
        try:
            user_ids.append(columns.user_id(cells))
        except InputError as error:
            raise InputError(f"Line {line}: {error}") from None
    return user_ids


def _rows(source: Source) -> list[tuple[int, dict[str, str]]]:
    if not (rows := read_sheet(source, _ID_HEADINGS, example=_EXAMPLE, keep_long_rows=True)):
        raise InputError("The list has a header but no people. Add a line for each.")
    return rows


class _Columns:
    """Which heading holds what."""

    def __init__(self, headings: Sequence[str]) -> None:
        plain = {heading: re.sub(r"[\W_]", "", heading) for heading in headings if heading}
        ids = [heading for heading, word in plain.items() if word in _ID_HEADINGS]
        # The first four names are this product's own, and win over a personnel system's.
        ids = [heading for heading in ids if plain[heading] in _ID_HEADINGS[:4]] or ids
        self._found = {"user": _only(ids, "user")}
        for meaning, words in _HEADINGS.items():
            if fitting := [heading for heading, word in plain.items() if word in words]:
                self._found[meaning] = _only(fitting, meaning)
        self.badges = [heading for heading in plain if _BADGE_HEADING.fullmatch(plain[heading])]
        used = {*self._found.values(), *self.badges}
        self.unused = [heading for heading in plain if heading not in used]

    def cell(self, cells: Mapping[str, str], meaning: str) -> str:
        text = cells[self._found[meaning]] if meaning in self._found else ""
        return "" if is_blank(text, name=meaning in ("name", "first", "last")) else text

    def user_id(self, cells: Mapping[str, str]) -> str:
        if cells.get(""):
            raise InputError(
                "It has more cells than the header. Put quotes around a value that has a comma."
            )
        return user_id_in(cells[self._found["user"]])


def _only(headings: Sequence[str], meaning: str) -> str:
    if len(headings) != 1:
        listed = " and ".join(map(repr, headings))
        raise InputError(f"The columns {listed} could each be the {meaning}. Rename all but one.")
    return headings[0]


def _person(
    line: int,
    user_id: str,
    cells: Mapping[str, str],
    columns: _Columns,
    ends: Dates,
    consents: Dates,
) -> ListedPerson:
    given: dict[str, object] = {}
    parts = (columns.cell(cells, "first"), columns.cell(cells, "last"))
    if name := " ".join((columns.cell(cells, "name") or " ".join(parts)).split()):
        given["name"] = name
    if end := columns.cell(cells, "valid_until"):
        given["valid_until"] = ends.end_in(end)
    for meaning in ("suspended", "exempt"):
        if answer := columns.cell(cells, meaning):
            given[meaning] = answer_in(answer, meaning)
    badges = [number for heading in columns.badges for number in badges_in(cells[heading])]
    consent = consents.consent_in(text) if (text := columns.cell(cells, "consent")) else None
    return ListedPerson(line, user_id, checked_changes(**given), badges, consent)
