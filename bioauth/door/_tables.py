"""Fills dataclasses from a TOML file. Every mistake names its key and, if it has one, its line."""

import codecs
import dataclasses
import difflib
import re
import tomllib
import types
import typing
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from bioauth.errors import InputError

_Table = TypeVar("_Table")
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


class Range(NamedTuple):
    low: float
    high: float


class Mistake(Exception):
    """What is wrong with a key. A table's `__post_init__` gives the key from that table down."""

    def __init__(self, key: str, problem: str) -> None:
        self.key, self.problem = key, problem


def load(path: Path, kind: type[_Table], *, whole: bool = True) -> _Table:
    """A `Path` is relative to the file's folder. Unless `whole`, what `kind` lacks is not read."""
    try:
        text = read_text(path)
        known = typing.get_type_hints(kind)
        given = {key: value for key, value in tomllib.loads(text).items() if whole or key in known}
        return typing.cast(_Table, _table(kind, given, path.absolute().parent))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        bad = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {bad}: this is not UTF-8. Save the file as that.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_pasted(error, text)}") from None
    except Mistake as mistake:
        line = _line_of(mistake.key, text)
        where = f"{path}, line {line}" if line else path
        raise InputError(f"{where}: {mistake.key} {mistake.problem}") from None


def read_text(path: Path) -> str:
    """As Windows saves it too. A code page would be a guess, and so raises."""
    marked = path.read_bytes().startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return path.read_text("utf-16" if marked else "utf-8-sig")


def _pasted(error: tomllib.TOMLDecodeError, text: str) -> str:
    """Advice, if the error is at something that came along from a web page."""
    if not (place := re.search(r"line (\d+), column (\d+)", str(error))):
        return ""
    found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
    if found.isascii() and found != "`":
        return ""
    name = unicodedata.name(found, "control character").lower()
    return f" It has a {name} there: remove or retype it."


def _table(kind: Any, given: dict[str, Any], folder: Path) -> Any:
    hints = typing.get_type_hints(kind, include_extras=True)
    values = {}
    for key, value in given.items():
        if key not in hints:
            close = difflib.get_close_matches(key, hints, 1)
            hint = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(hints)}."
            raise Mistake(key, f"is not known. {hint}")
        values[key] = _entry(key, hints[key], value, folder)
    for field in dataclasses.fields(kind):
        if field.name not in values and field.default is dataclasses.MISSING:
            raise Mistake(field.name, "is missing.")
    return kind(**values)


def _entry(key: str, hint: Any, value: Any, folder: Path) -> Any:
    try:
        return _value(hint, value, folder)
    except Mistake as mistake:
        raise Mistake(f"{key}.{mistake.key}".rstrip("."), mistake.problem) from None


def _value(hint: Any, value: Any, folder: Path) -> Any:
    """No message repeats the value, which may be a secret in the wrong place."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):  # X | None, and TOML has no null
        return _value(arguments[0], value, folder)
    if origin is Annotated:
        number, (low, high) = _value(arguments[0], value, folder), arguments[1]
        _require(low <= number <= high, f"from {low:g} to {high:g}")
        return number
    if origin is Literal:
        allowed = any(type(value) is type(one) and value == one for one in arguments)
        _require(allowed, "one of " + ", ".join(map(repr, arguments)).replace("'", '"'))
        return value
    if origin is tuple:
        items = value if isinstance(value, list) else [value]
        _require(bool(items), "a list of at least one")
        return tuple(_value(arguments[0], item, folder) for item in items)
    if origin is dict:
        _require(isinstance(value, dict), "a table")
        return {key: _entry(key, arguments[1], item, folder) for key, item in value.items()}
    if dataclasses.is_dataclass(hint):
        _require(isinstance(value, dict), "a table, with its name in [brackets]")
        return _table(hint, value, folder)
    if hint is Path:
        return folder / _value(str, value, folder)
    kind = _KINDS[hint] + ", without quotes" * isinstance(value, str)
    _require(type(value) is hint or (hint is float and type(value) is int), kind)
    if hint is str:
        _require(bool(value.strip()) and value.isprintable(), "printable text, and not empty")
    return value


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise Mistake("", f"must be {what}.")


def _line_of(key: str, text: str) -> int | None:
    """The key's line, or that of its table if the key is absent. tomllib keeps no positions."""
    table, found = "", None
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[+\s*([\w.-]+)\s*\]", line):
            table = name = header[1]
        elif assignment := re.match(r"""\s*["']?([^=#"']+?)["']?\s*=""", line):
            name = f"{table}.{assignment[1]}".lstrip(".")
        else:
            continue
        if name == key or key.startswith(f"{name}."):
            found = number
    return found
