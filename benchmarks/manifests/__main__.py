"""Turn a data set, as its publisher lays it out, into DATA/NAME/manifest.csv.

python -m benchmarks.manifests NAME DOWNLOAD DATA
"""

import argparse
import csv
import os
from pathlib import Path

from benchmarks.manifests._sets import SETS


def write(name: str, source: Path, data: Path) -> int:
    """The number of recordings listed. The download is only read, and must stay where it is."""
    folder = data / name
    if (folder / "manifest.csv").exists():
        raise FileExistsError(f"{folder / 'manifest.csv'} exists: delete it first.")
    rows = list(SETS[name](source.resolve(), folder.resolve()))
    if not rows:
        raise FileNotFoundError(f"{source} holds no recordings laid out as {name} is published.")
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "manifest.csv").open("x", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        for row in rows:
            writer.writerow({key: _cell(value, folder.resolve()) for key, value in row.items()})
    return len(rows)


def _cell(value: object, folder: Path) -> object:
    return Path(os.path.relpath(value, folder)).as_posix() if isinstance(value, Path) else value


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.manifests", description=__doc__)
    parser.add_argument("name", choices=SETS)
    parser.add_argument("download", type=Path, help="the unpacked download")
    parser.add_argument("data", type=Path, help="the folder that BIOAUTH_DATA will name")
    options = parser.parse_args()
    try:
        count = write(options.name, options.download, options.data)
    except OSError as error:
        parser.exit(2, f"{error}\n")
    print(f"{count:,} recordings in {options.data / options.name / 'manifest.csv'}")


if __name__ == "__main__":
    main()
