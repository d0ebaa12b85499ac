"""What the lines above a text table say: the rate, and the names and units of the columns.

Nothing else is kept. These lines often hold a person's name and date of birth.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from bioauth.io._cells import Content, content_of, has_date, split
from bioauth.io._contents import Kind
from bioauth.io._layout import (
    RATE_NAME,
    fold,
    is_technical,
    is_unit,
    kind_of,
    seconds_per_unit,
    split_unit,
)

_HEADER_WITHIN = 6  # lines above the data
_LONGEST_LINE = 20_000
_VALUE = r"(\d{1,9}(?:[.,]\d{1,18})?(?:e[-+]?\d\d?)?)"
_RATE = re.compile(rf"(?:{RATE_NAME.pattern})([^\d\n]{{0,24}}){_VALUE}\W{{0,3}}(k?hz)?")
_INTERVAL = re.compile(
    rf"(?:sampl\w*[ _]?(?:interval|period)|^interval(?==))([^\d\n]{{0,12}}){_VALUE}\W{{0,3}}(\w*)",
)
_PER_SAMPLE = re.compile(rf"^(){_VALUE} ?(\w+) ?/ ?sample\b")  # Biopac's "4 msec/sample"
# Apple translates every label, and the unit too, but not the model's name.
_APPLE_DEVICE = re.compile(r"watch\d+,\d")
_APPLE_RATE = re.compile(r"\D+?[,;\t]\"?(\d{3}(?:[.,]\d+)?) ?[^\d\s\",;.]\D*")
_HERTZ = re.compile(rf"\D+?{_VALUE} ?hertz\W*")


@dataclass(frozen=True)
class Preamble:
    names: list[str]
    units: list[str]
    rates: list[float] = field(default_factory=list)
    aliases: dict[int, str] = field(default_factory=dict)
    kinds: dict[int, Kind] = field(default_factory=dict)  # where the header itself says


def interpret(lines: Sequence[str], separator: str | None, width: int, lone: bool) -> Preamble:
    """`lone` says that only the first of the columns holds numbers."""
    lines = [line.lstrip("#%/ ")[:_LONGEST_LINE] for line in lines if line.strip(" \t,;#-=")]
    for line in lines:
        if line.startswith("{") and (found := _opensignals(line, width)):
            return found
    rates = _rates([fold(line[:300]) for line in lines])
    if width > 1:
        names, units = _names_and_units(lines[-_HEADER_WITHIN:], separator, width)
        if not lone or kind_of(names[0]) is not Kind.UNKNOWN:
            return Preamble(names, units, rates)
    name, unit = split_unit(_only_name(lines))
    rest = [""] * (width - 1)
    title = split_unit(lines[-1].strip(",;\t \"'"))[0] if lines else ""  # never shown or kept
    return Preamble([name, *rest], [unit, *rest], rates, aliases={0: title})


def stated_rates(lines: Sequence[str]) -> tuple[float, ...]:
    """What these lines say of the rate, where they name no columns."""
    return tuple(interpret(lines, None, 1, lone=True).rates)


def _rates(lines: Sequence[str]) -> list[float]:
    rates = [rate for line in lines if (rate := _stated_rate(line))]
    if rates:
        return rates
    apple = any(_APPLE_DEVICE.search(line) for line in lines)
    others = [line for line in lines if not re.search("filt|pass|notch|mains|band|cut", line)]
    found = [(_APPLE_RATE if apple else _HERTZ).fullmatch(line) for line in others]
    return [_value(one[1]) for one in found if one and _value(one[1]) >= 100]


def _stated_rate(line: str) -> float | None:
    if found := _INTERVAL.search(line) or _PER_SAMPLE.search(line):
        unit = seconds_per_unit("", found[3]) or seconds_per_unit("", found[1])
        return 1 / (unit * _value(found[2])) if unit and _value(found[2]) else None
    if found := _RATE.search(line):
        between, value, unit_name = found.groups("")
        if re.sub(r"k?hz|hertz|sps|\b(in|of|is)\b|[\W_]", "", between):
            return None  # the number belongs to other words
        thousands = re.fullmatch(r"\d\d?[.,]\d00", value)  # nothing here is sampled at 1.000 Hz
        return _value(value) * (1000 if thousands or "khz" in between + unit_name else 1)
    return None


def _value(text: str) -> float:
    first, _, second = text.partition(",")
    return float(first if first == second else text.replace(",", "."))  # one rate for each column


def _only_name(lines: Sequence[str]) -> str:
    """The name of a single column. A title is none."""
    for line in reversed(lines[-_HEADER_WITHIN:]):
        name = re.split(r"[,;\t]|:=?", line.strip(",;\t "))[-1].strip(" \"'")
        bare = split_unit(name)[0]
        if name == line.strip(",;\t \"'"):
            header = line is lines[-1] or kind_of(bare) is Kind.ECG
            if header and is_technical(bare) and not is_unit(name):
                return name
        elif kind_of(bare) in (Kind.ECG, Kind.PCG) and is_technical(bare):  # as in "Lead,Lead I"
            return name
    return ""


def _names_and_units(
    lines: Sequence[str], separator: str | None, width: int
) -> tuple[list[str], list[str]]:
    rows = [cells for line in reversed(lines) if (cells := _header_cells(line, separator, width))]
    unit_rows = [row for row in rows if any(map(is_unit, row)) and _recognised(row, True) == 0]
    name_rows = [row for row in rows if row not in unit_rows]
    header = max(name_rows, key=_recognised, default=[""] * width)
    names, units = zip(*(split_unit(cell) for cell in header), strict=True)
    below = unit_rows[0] if unit_rows else [""] * width
    return list(names), [a or b.strip("()[]") for a, b in zip(units, below, strict=True)]


def _recognised(cells: Sequence[str], beside_units: bool = False) -> int:
    return sum(
        kind_of(split_unit(cell)[0]) is not Kind.UNKNOWN
        for cell in cells
        if not (beside_units and is_unit(cell))
    )


def _header_cells(line: str, separator: str | None, width: int) -> list[str] | None:
    """The line as one name for each column, if it can be that."""
    own = split(line, separator)
    ways = (
        own,
        *(split(line, other) for other in ",;\t"),
        re.split(r" {2,}", line.strip()),
        re.split(r"(?<! ) ++(?![(\[])", line.strip()) if separator is None else [],
    )
    cells = next((way for way in ways if len(way) == width), None)
    if cells is None and separator and _recognised(own) > 1:
        cells = (own + [""] * width)[:width]  # columns that most rows leave out, or the reverse
    if cells is None or any(content_of(cell) is not Content.TEXT for cell in cells[1:2]):
        return cells if cells and _recognised(cells) > 1 else None
    return None if any(map(has_date, cells)) else cells


def _opensignals(line: str, width: int) -> Preamble | None:
    """BITalino and biosignalsplux describe each device's columns in one line of JSON."""
    names: list[str] = []
    rates, aliases, kinds = [], {}, {}
    try:
        devices = sorted(json.loads(line).values(), key=lambda device: device.get("position", 0))
        for device in devices:
            rates.append(float(device["sampling rate"]))
            sensors = dict(zip(device["label"], device["sensor"], strict=True))
            for column in map(str, device["column"]):
                sensor = str(sensors.get(column, ""))
                kinds[len(names)] = kind_of(sensor) if sensor else Kind.OTHER
                aliases[len(names)] = column
                names.append(sensor if kind_of(sensor) is not Kind.UNKNOWN else column)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        return None
    if len(names) > width:
        return None
    return Preamble(names + [""] * (width - len(names)), [""] * width, rates, aliases, kinds)
