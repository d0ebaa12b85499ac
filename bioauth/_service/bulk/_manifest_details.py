"""Reads the name, consent and valid_until columns of a manifest, from all of a person's rows."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field

from bioauth._service.bulk._cells import Dates, is_blank
from bioauth._service.bulk._people_list import ListedPerson
from bioauth._service.people import checked_changes
from bioauth.errors import InputError
from bioauth.io import Entry


@dataclass
class ManifestDetails:
    people: dict[str, ListedPerson] = field(default_factory=dict)
    # Why these people must not be enrolled: without their end date they could enter for ever.
    refused: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def details_in(people: Mapping[str, Sequence[Entry]]) -> ManifestDetails:
    """Return each person's details. A value need only stand on one of their rows."""
    entries = [entry for own in people.values() for entry in own]
    ends, consents = (Dates(_cells(entries, column)) for column in ("valid_until", "consent"))
    found, unclear, declined = ManifestDetails(), [], []
    for user_id, own in people.items():
        changes: dict[str, object] = {}
        consent = None
        try:
            if dates := set(map(ends.end_in, _cells(own, "valid_until"))):
                _require_one(dates, "valid_until")
                changes |= checked_changes(valid_until=dates.pop())
        except InputError as error:
            found.refused[user_id] = f"Line {own[0].line} of the manifest: {error}"
            continue
        try:
            if names := {" ".join(name.split()) for name in _cells(own, "name")}:
                _require_one(names, "name")
                changes |= checked_changes(name=names.pop())
        except InputError as error:
            unclear.append(f"line {own[0].line}: {error}")
        try:
            answers = list(map(consents.consent_in, _cells(own, "consent")))
            if None in answers:
                declined.append(user_id)
            else:
                consent = min(filter(None, answers), default=None)
        except InputError as error:
            unclear.append(f"line {own[0].line}: {error}")
        found.people[user_id] = ListedPerson(own[0].line, user_id, changes, consent=consent)
    if unclear:
        found.warnings.append(
            f"Names or consents in the manifest were not used ({len(unclear)}), first at "
            f"{unclear[0]}"
        )
    if declined:
        found.warnings.append(
            f"The manifest says that these people did not consent: {', '.join(declined)}. "
            "Get their consent, or remove them."
        )
    return found


def _cells(entries: Sequence[Entry], column: str) -> list[str]:
    cells = (entry.columns.get(column, "") for entry in entries)
    return [cell for cell in cells if not is_blank(cell, name=column == "name")]


def _require_one(values: Sized, column: str) -> None:
    if len(values) > 1:
        raise InputError(f"This person's rows disagree about {column}. Make them the same.")
