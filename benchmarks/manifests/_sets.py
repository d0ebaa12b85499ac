"""The publishers' layouts. Each function takes the download and the manifest's folder."""

import ast
import csv
import re
import zlib
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path

import soundfile

from bioauth._dsp import resample

Rows = Iterator[dict[str, object]]

_HEARTPRINT_SAMPLES = 3747  # the rest of each file is not ECG
_CIRCOR_RATE = 2000


def ecg_id(source: Path, _folder: Path) -> Rows:
    """Person_NN/rec_N.hea, with the date in a comment."""
    headers = source.rglob("Person_*/rec_*.hea")
    for header in sorted(headers, key=lambda path: (path.parent, int(path.stem[4:]))):
        found = re.search(r"ECG date: *(\d\d)\.(\d\d)\.(\d{4})", header.read_text())
        date = "-".join(reversed(found.groups())) if found else ""
        person = header.parent.name
        yield {"path": header, "person": person, "session": date, "date": date, "channels": "ECG I"}


def heartprint(source: Path, folder: Path) -> Rows:
    """Session-{1,2,3L,3R}/NNN/DATE_*.txt. Writes the ECG part of each file, and skips copies."""
    seen = set()
    for file in sorted(source.rglob("Session-*/*/[!.]*.txt")):
        lines = file.read_text(errors="replace").split("\n")
        values = [line.split()[0] for line in lines if re.match(r"\s*-?[\d.]", line)]
        text = "".join(f"{value}\n" for value in values[:_HEARTPRINT_SAMPLES])
        if not text or text in seen:
            continue
        seen.add(text)
        person, session = file.parent.name, file.parent.parent.name.removeprefix("Session-")
        copy = folder / person / f"{session}_{file.name}"
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(text)
        date = _heartprint_date(file.name[:8])
        yield {"path": copy, "person": person, "session": session[0], "date": date, "fs": 250}


def _heartprint_date(digits: str) -> str:
    """Most names start with the year, and some with the day."""
    for order in ("%Y%m%d", "%d%m%Y"):
        try:
            date = datetime.strptime(digits, order)
        except ValueError:
            continue
        if 2010 <= date.year <= 2022:
            return date.date().isoformat()
    return ""


def ptb_xl(source: Path, _folder: Path) -> Rows:
    """ptbxl_database.csv and records100/. The test people are the publisher's tenth fold."""
    root, records = _index(source, "ptbxl_database.csv")
    for record in records:
        date = record["recording_date"][:10]
        yield {
            "path": root / f"{record['filename_lr']}.hea",
            "person": int(float(record["patient_id"])),
            "session": date,
            "date": date,
            "channels": "I",
            "split": "test" if record["strat_fold"] == "10" else "train",
            "age": record["age"],
            "sex": "MF"[int(record["sex"])],
            "normal": int("NORM" in ast.literal_eval(record["scp_codes"])),
        }


def circor(source: Path, folder: Path) -> Rows:
    """training_data.csv and training_data/ID_SITE[_N].wav. Writes each sound at 2 kHz.

    A child who came twice has two ids. They are one person here, and always a test person.
    """
    root, patients = _index(source, "training_data.csv")
    for patient in patients:
        own, other = patient["Patient ID"], patient["Additional ID"].removesuffix(".0")
        person = min(int(own), int(other)) if other.isdecimal() else int(own)
        tested = other.isdecimal() or zlib.crc32(own.encode()) % 4 == 0
        for sound in sorted((root / "training_data").glob(f"{own}_*.wav")):
            site = sound.stem.split("_")[1]
            yield {
                "path": _resampled(sound, folder),
                "person": person,
                "session": patient["Campaign"].removeprefix("CC"),
                "modality": "pcg",
                "site": site,
                "states": sound.with_suffix(".tsv"),
                "murmur": patient["Murmur"].lower(),
                "murmur_here": int(site in patient["Murmur locations"].split("+")),
                "split": "test" if tested else "train",
            }


def _resampled(sound: Path, folder: Path) -> Path:
    samples, fs = soundfile.read(sound)
    folder.mkdir(parents=True, exist_ok=True)
    soundfile.write(folder / sound.name, resample(samples, fs, _CIRCOR_RATE), _CIRCOR_RATE, "FLOAT")
    return folder / sound.name


def _index(source: Path, name: str) -> tuple[Path, list[dict[str, str]]]:
    """The folder of the publisher's table, and its rows."""
    table = next(source.rglob(name), None)
    if table is None:
        raise FileNotFoundError(f"{source} holds no {name}.")
    with table.open(newline="", encoding="utf-8-sig") as file:
        return table.parent, list(csv.DictReader(file))


SETS: dict[str, Callable[[Path, Path], Rows]] = {
    "ecg-id": ecg_id,
    "heartprint": heartprint,
    "ptb-xl": ptb_xl,
    "circor": circor,
}
