"""Reads ids, badges, dates and yes-or-no answers from cells as spreadsheets write them.

Each function raises an `InputError` that quotes the cell, and none of them guesses.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time

from bioauth.errors import InputError
from bioauth.store import clean_badge, clean_name, visible

_BLANKS = {"", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "nat", "null"}
_YES = {"yes", "y", "true", "t", "1", "1.0", "x", "✓", "✔", "ja", "wahr", "oui", "vrai", "sí", "si"}
_NO = {"no", "n", "false", "f", "0", "0.0", "none", "nein", "nej", "nee", "falsch", "non", "faux"}
_NEVER = {"never", "none", "no end", "unlimited"}
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"

_AS_TEXT = re.compile(r"""="(.*)"|'(\d.*)""")  # two ways to keep a spreadsheet from dropping zeros
_ROUNDED = re.compile(r"\d[.,]\d+e[+-]?\d+|\de[+-]\d+", re.IGNORECASE)
_AS_DATE = re.compile(rf"\d+[- ]{_MONTH}|{_MONTH}[- ]\d+|\d+/\d+/\d+", re.IGNORECASE)
_GROUPED = re.compile(r"\d{1,3}([,.'\u2019]\d{3})+")
_WHOLE = re.compile(r"(\d+)\.0{1,2}")  # as pandas writes a column of numbers that has gaps

_TIME = re.compile(
    r"(.*?)[t, ]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d(?::?\d\d)?)?"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.] ?(\d{1,2})[-/.] ?(\d{1,2})\.?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_DAY_MONTH = re.compile(rf"(\d{{1,2}})(?:st|nd|rd|th|\.)?[- /]?({_MONTH})\.?[-, /]*(\d{{4}}|\d\d)")
_MONTH_DAY = re.compile(rf"({_MONTH})\.?[- ](\d{{1,2}})(?:st|nd|rd|th)?[-, ]+(\d{{4}}|\d\d)")


def is_blank(cell: str, *, name: bool = False) -> bool:
    """Whether a cell is empty, or holds one of the words that programs write for empty."""
    if name and cell in ("Na", "Nan", "Nat", "Null"):  # people do have these names
        return False
    return visible(cell).strip().lower() in _BLANKS


def user_id_in(cell: str) -> str:
    text = _undamaged(visible(cell).strip(), "id")
    if not text:
        raise InputError("It has no user id. Fill it in, or delete the line.")
    return clean_name(text)


def badges_in(cell: str) -> list[str]:
    """Return the badge numbers in a cell. Semicolons, commas or bars separate several."""
    if is_blank(cell):
        return []
    parts = (part.strip() for part in re.split(r"[;,|\n]", _undamaged(cell, "badge")))
    numbers = [_undamaged(part, "badge") for part in parts if part]
    for number in numbers:
        if len(number.split()) > 1:
            raise InputError(
                f"The badge {number!r} has a space in it. Write it as the reader sends it, with "
                "semicolons between several badges."
            )
    return [clean_badge(number) for number in numbers]


def _undamaged(cell: str, what: str) -> str:
    """Return an id or a badge number, unless a spreadsheet has taken it for something else."""
    if found := _AS_TEXT.fullmatch(cell):
        return found[1] or found[2] or ""
    if _ROUNDED.fullmatch(cell) or _AS_DATE.fullmatch(cell) or _GROUPED.fullmatch(cell):
        raise InputError(
            f"The {what} {cell!r} looks as if a spreadsheet made a number or a date of it. "
            "Format the column as text, and enter it again."
        )
    return found[1] if (found := _WHOLE.fullmatch(cell)) else cell


def answer_in(cell: str, column: str) -> bool:
    word = cell.strip().lower()
    if word not in _YES | _NO:
        raise InputError(f"{column} is {cell!r}. Write yes or no.")
    return word in _YES


class Dates:
    """Reads the dates of one column, whose other cells may show what 01/02/2027 means."""

    def __init__(self, column: Iterable[str] = ()) -> None:
        orders = set()
        for cell in column:
            if found := _YEAR_LAST.match(cell):
                first, second = int(found[1]), int(found[3])
                if min(first, second) <= 12 < max(first, second) <= 31:
                    orders.add(first > second)
        self._day_first = orders.pop() if len(orders) == 1 else None

    def end_in(self, cell: str) -> date | None:
        """Return the value for `valid_until`, which is None for "never"."""
        return None if cell.strip().lower() in _NEVER else self.date_in(cell, "valid_until")

    def consent_in(self, cell: str) -> datetime | None:
        """Return when consent was given, which is now for "yes", or None for "no"."""
        if cell.strip().lower() in _YES | _NO:
            return datetime.now().astimezone() if answer_in(cell, "consent") else None
        given = self.date_in(cell, "consent")
        if not isinstance(given, datetime):
            given = datetime.combine(given, time())
        if not 1970 < given.year < 9999 or given.astimezone() > datetime.now().astimezone():
            raise InputError(f"consent is {cell!r}. Write yes, no, or the date when it was given.")
        return given.astimezone()

    def date_in(self, cell: str, column: str) -> date:
        """Return a date, or a datetime with its zone. One without a zone is in local time."""
        text = " ".join(cell.lower().split())
        timed = _TIME.fullmatch(text)
        try:
            if (day := self._day(timed[1] if timed else text, cell, column)) is not None:
                return _with_time(day, *timed.groups()[1:]) if timed else day
        except InputError:
            raise
        except (ValueError, OverflowError, OSError):
            pass  # such as 31 February
        raise InputError(f"{column} is {cell!r}, which is not a date. Write it like 2027-12-31.")

    def _day(self, text: str, cell: str, column: str) -> date | None:
        text = _WEEKDAY.sub("", text)
        if found := _YEAR_FIRST.fullmatch(text):
            return date(*map(int, filter(None, found.groups())))
        if found := _DAY_MONTH.fullmatch(text):
            return date(_year(found[3]), _MONTHS.index(found[2][:3]) + 1, int(found[1]))
        if found := _MONTH_DAY.fullmatch(text):
            return date(_year(found[3]), _MONTHS.index(found[1][:3]) + 1, int(found[2]))
        if not (found := _YEAR_LAST.fullmatch(text)):
            return None
        first, second = int(found[1]), int(found[3])
        if first == second or max(first, second) > 12:
            day_first = first > second
        elif self._day_first is not None:
            day_first = self._day_first
        elif found[2] == ".":  # nobody writes the month first with dots
            day_first = True
        else:
            raise InputError(
                f"{column} is {cell!r}, which could have the day or the month first. "
                "Write it like 2027-12-31."
            )
        day, month = (first, second) if day_first else (second, first)
        return date(_year(found[4]), month, day)


def _year(digits: str) -> int:
    return int(digits) + (2000 if len(digits) == 2 else 0)


def _with_time(day: date, *parts: str | None) -> date:
    hour, minute, second, half, zone = (part or "" for part in parts)
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    clock = time(hours, int(minute), int(second or 0))
    if zone:
        offset = "Z" if zone in ("z", "utc") else zone
        return datetime.fromisoformat(f"{day}T{clock}{offset}")
    if clock == time():  # spreadsheets add midnight to a plain date
        return day
    with suppress(OverflowError, ValueError):
        return datetime.combine(day, clock).astimezone()
    return day  # the very end of the calendar
