"""Gives each lead one name, however its file spells it."""

import re
from collections.abc import Sequence

_STANDARD = re.compile(
    r"(?:ecg|ekg)?(?:lead|ableitung|derivation)?(?:ml|d)?(i{1,3}|av[rlf]|v[1-9]r?|[123])"
)
_NUMBERED = {"1": "I", "2": "II", "3": "III"}


def lead_names(given: Sequence[str] | None, count: int) -> list[str]:
    """Standard names such as "I" and "V2". Any other lead is "#0", "#1"... by position."""
    names: list[str] = []
    for position in range(count):
        name = _standard(given[position]) if given else None
        names.append(name if name and name not in names else f"#{position}")
    return names


def _standard(label: str) -> str | None:
    letters = re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", label.casefold())
    found = _STANDARD.fullmatch(letters)
    if found is None:
        return None
    if found[1] in _NUMBERED:  # "ECG 1" is a channel's number; "Lead 1" is lead I
        return _NUMBERED[found[1]] if "lead" in letters else None
    return found[1].upper()
