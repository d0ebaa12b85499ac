"""One line as a board prints it: `512`, `512,498`, `ecg:512 resp:3`, or `!` for an open lead."""

import math
import re
from typing import NamedTuple

_LONGEST_LINE = 4096
_EXPONENT = r"(?:e[-+]?\d{1,3})?"
_MISSING = r"!|nan|inf|ovf"  # the last three are Arduino's
_FIELD = re.compile(
    rf"(?:>?([^\W\d][\w ()\[\]/+.-]{{0,39}}?) *[:=]\s*"
    rf"([-+]?\d+(?:[.,]\d+)?{_EXPONENT}|{_MISSING})(?: ?(?:[muµμ]?v|[mu]?s|bpm)(?! *[:=]))?"
    rf"|([-+]?(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT}|{_MISSING}))"
    r"(?:[\s,;|]+|$)",
    re.I,
)


class Line(NamedTuple):
    labels: tuple[str, ...]  # "" for a value without one
    values: tuple[float, ...]  # NaN for a missing sample


def parse_line(text: str) -> Line | None:
    """None for a line that is no sample: blank, a banner, or garbled.

    A lone `!` gives one NaN, however many leads the board has.
    """
    text = text.strip()
    if not 0 < len(text) <= _LONGEST_LINE:
        return None
    labels, values, at = [], [], 0
    while at < len(text):
        field = _FIELD.match(text, at)
        if not field:
            return None
        cell = field[2] or field[3]
        value = float(cell.replace(",", ".")) if cell[-1].isdigit() or cell[-1] == "." else math.nan
        labels.append(field[1] or "")
        values.append(value if math.isfinite(value) else math.nan)
        at = field.end()
    return Line(tuple(labels), tuple(values))
