"""Writes the audit log as CSV, either for programs or for a person with a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta, tzinfo

from bioauth._service.reports._audit_words import ACTIONS, CAUSES, OUTCOMES, in_words
from bioauth.errors import _printable
from bioauth.store import AuditEntry

AUDIT_COLUMNS = ("time", "action", "user_id", "outcome", "score", "actor", "detail")
_TIME = "%Y-%m-%dT%H:%M:%SZ"
_LATE = timedelta(minutes=1)
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_JOINERS = re.compile("([\u200c\u200d])")  # Persian and Indic words are spelt with these.
# A spreadsheet would take these for a number, a date or a truth value. None holds a quotation mark.
_NOT_KEPT_AS_TEXT = re.compile(
    r"(?=.*\d)(?:[\d .,($€£]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"[\w .,:/%$€£()+-]{0,250}|true|false",
    re.IGNORECASE,
)


def audit_row(entry: AuditEntry) -> list[object]:
    """Return the cells of one entry, in the order of `AUDIT_COLUMNS`."""
    score = None if entry.score is None else round(entry.score, 2)
    time, detail = entry.time.strftime(_TIME), describe(entry)
    return [time, entry.action, entry.user_id, entry.outcome, score, entry.actor, detail]


def describe(entry: AuditEntry) -> str | None:
    """Return an entry's detail, with those of its other fields that have no column."""
    parts = ["pilot" if entry.pilot else None, entry.means and f"by {entry.means}", entry.detail]
    if entry.reported and abs(entry.time - entry.reported) > _LATE:
        parts.append(f"happened at {entry.reported.strftime(_TIME)}")
    if entry.transaction:
        ids = {"transaction": entry.transaction, "request": entry.request_id}
        ids |= {"attempt": entry.attempt, "receipt": entry.receipt_id}
        parts += [f"{name} {value}" for name, value in ids.items() if value]
    return ", ".join(filter(None, parts)) or None


def audit_csv(entries: Iterable[AuditEntry]) -> str:
    """Return the CSV lines that follow the heading. They are safe to open in a spreadsheet."""
    return _lines(map(as_spreadsheet_text, audit_row(entry)) for entry in entries)


def spreadsheet_heading(zone: tzinfo) -> str:
    """Return the first line for `spreadsheet_csv`. Its byte order mark says that it is UTF-8."""
    columns = f"Local time ({zone})", "Time in UTC", "Event", "Person", "Result", "Score"
    return "\ufeff" + _lines([[*columns, "Door or desk", "Detail"]])


def spreadsheet_csv(entries: Iterable[AuditEntry], zone: tzinfo) -> str:
    """Return lines with local times, words in place of codes, and ids that stay as they are."""

    def row(entry: AuditEntry) -> list[object]:
        times = [f"{time:%Y-%m-%d %H:%M:%S}" for time in (entry.time.astimezone(zone), entry.time)]
        if entry.outcome == "poor_signal":
            entry = replace(entry, detail=CAUSES.get(entry.detail or "", entry.detail))
        score = None if entry.score is None else round(entry.score, 2)
        action, outcome = in_words(ACTIONS, entry.action), in_words(OUTCOMES, entry.outcome)
        cells = action, entry.user_id, outcome, score, entry.actor, describe(entry)
        return [*times, *map(_kept_as_text, cells)]

    return _lines(map(row, entries))


def _lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _kept_as_text(cell: object) -> object:
    """Write an id such as 007123 as ="007123". Quotation marks alone do not keep its zeros."""
    if isinstance(cell, str) and _NOT_KEPT_AS_TEXT.fullmatch(cell):
        return f'="{cell}"'
    return as_spreadsheet_text(cell)


def as_spreadsheet_text(cell: object) -> object:
    """Keep typed text from becoming a formula, whether a spreadsheet splits at `,` or at `;`."""
    if not isinstance(cell, str):
        return cell
    pieces = _JOINERS.split(cell)
    pieces[::2] = map(_printable, pieces[::2])
    return ";".join(
        f"'{part}" if part.lstrip(' "\u200c\u200d').startswith(_FORMULA_STARTS) else part
        for part in "".join(pieces).split(";")
    )
