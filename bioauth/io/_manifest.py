"""Manifests: tables that list recordings with their people and sessions."""

import csv
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from io import StringIO
from pathlib import Path

from bioauth.errors import InputError
from bioauth.io._bytes import reading
from bioauth.io._encoding import to_utf8
from bioauth.io._files import file_bytes, read
from bioauth.io._limits import MAX_RATE, Limits
from bioauth.recording import Recording

_LIMITS = Limits(size=2**28, samples=0)
_SEPARATORS = ",;\t|"
_BLANKS = ("na", "n/a", "nan", "null")  # as R and pandas write an empty cell
_HEADER_WITHIN = 50  # lines


@dataclass(frozen=True)
class Entry:
    """One row. `person` and `session` are empty when the manifest has no such column."""

    path: Path
    person: str
    session: str
    fs: float | None = None
    modality: str | None = None
    channels: tuple[str, ...] | None = None
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)  # names in lower case

    def read(self) -> Recording:
        return read(self.path, fs=self.fs, modality=self.modality, channels=self.channels)


def read_manifest(path: str | os.PathLike[str], *, require: Sequence[str] = ()) -> list[Entry]:
    """The rows in order. Columns in `require` must exist and be filled in, as `path` must."""
    file = Path(path)
    with reading(str(file)):
        text = to_utf8(file_bytes(file, _LIMITS), words_matter=True).decode().replace("\xa0", " ")
        folder = file.absolute().parent
        entries = []
        for line, columns in _rows(text, ("path", *require)):
            try:
                entries.append(_entry(columns, folder, ("path", *require)))
            except InputError as error:
                raise InputError(f"line {line} {error}") from None
        if not entries:
            raise InputError("it lists no recordings.")
        return entries


def _rows(text: str, required: Sequence[str]) -> Iterator[tuple[int, dict[str, str]]]:
    skipped, separator = _find_header(text)
    body = StringIO(text.split("\n", skipped)[-1])
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
    unpaired_quote = text.count('"') % 2
    try:
        names = _column_names(next(reader), required)
        for row in reader:
            line, cells = skipped + reader.line_num, [cell.strip() for cell in row]
            comment = bool(cells) and cells[0].startswith(("# ", "```"))
            if comment or not any(cells) or [cell.lower() for cell in cells] == names:
                continue
            if unpaired_quote and "\n" in "".join(row):
                raise csv.Error
            if any(cells[len(names) :]):
                raise InputError(
                    f"line {line} has more cells than the header. "
                    f"Put quotes around a value that holds {separator!r}."
                )
            cells += [""] * (len(names) - len(cells))
            yield line, {name: cell for name, cell in zip(names, cells, strict=False) if name}
    except csv.Error:
        raise InputError("it has an unclosed quote. Close it, or delete it.") from None


def _find_header(text: str) -> tuple[int, str]:
    """The number of lines above the header, and the separator."""
    for number, line in enumerate(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]):
        for separator in _SEPARATORS:
            if "path" in (
                cell.strip().strip('"').strip() for cell in line.lower().split(separator)
            ):
                return number, separator
    raise InputError(
        "it has no column 'path'. A manifest starts with the line path,person,session."
    )


def _column_names(header: Sequence[str], required: Sequence[str]) -> list[str]:
    names = [cell.strip().lower() for cell in header]
    if len(set(filter(None, names))) < len(list(filter(None, names))):
        raise InputError("two of its columns have the same name. Rename one.")
    for name in required:
        if name not in names:
            raise InputError(f"it has no column {name!r}. Add one.")
    return names


def _entry(columns: dict[str, str], folder: Path, required: Sequence[str]) -> Entry:
    for name in (*required, "person"):
        if columns.get(name) == "":
            raise InputError(f"has no {name}. Fill it in, or delete the line.")
    optional = {name: text for name, text in columns.items() if text.lower() not in _BLANKS}
    modality = optional.get("modality", "").lower()
    if modality not in ("", "ecg", "pcg"):
        raise InputError("has a modality that is neither ecg nor pcg.")
    channels = tuple(filter(None, map(str.strip, optional.get("channels", "").split("+"))))
    return Entry(
        path=folder / columns["path"].replace("\\", "/"),
        person=unicodedata.normalize("NFC", columns.get("person", "")),
        session=unicodedata.normalize("NFC", columns.get("session", "")),
        fs=_rate(optional.get("fs", "")),
        modality=modality or None,
        channels=channels or None,
        columns=columns,
    )


def _rate(text: str) -> float | None:
    if not text:
        return None
    if re.fullmatch(r"\d{1,2}[.,]\d{3}", text):  # a thousand, or about one?
        raise InputError(f"has the ambiguous fs {text}. Write it without a thousands separator.")
    try:
        fs = float(text.lower().removesuffix("hz").replace(",", "."))
    except ValueError:
        fs = 0
    if not 0 < fs <= MAX_RATE:
        raise InputError("has an fs that is no rate in hertz. Write a number such as 250.")
    return fs
