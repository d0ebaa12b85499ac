"""The wave tree on Fang's 22 MIT-BIH records: `python -m benchmarks wave_tree`.

Each group is named normal or ventricular (V and F) by its majority, and every other beat in it is
an error. The settings were chosen on the 12 records in DS1; the other 10 are also given apart.
"""

from typing import Any

import numpy as np

from bioauth.diagnostics import wave_tree
from training.beats_data import load_record, record_names
from training.tables import print_table

_RECORDS = "105 106 107 109 114 116 119 124 200 201 203 205 208 210 213 214 215 219 221 223 228 233"
_SETTINGS: dict[str, dict[str, Any]] = {
    "TM, one lead (default)": {},
    "TM, one lead, no merging": {"most_groups": None},
    "TM, two leads": {"leads": 2},
    "TD, one lead": {"comparator": "td"},
    "MNPD, one lead": {"comparator": "mnpd"},
    "MNPD, two leads": {"comparator": "mnpd", "leads": 2},
}


def main() -> None:
    records = [load_record(name) for name in _RECORDS.split()]
    beats = np.array([len(record.positions) for record in records])
    unseen = ~np.isin(_RECORDS.split(), record_names("DS1"))
    rows = []
    for name, settings in _SETTINGS.items():
        wrong, counts = np.zeros(len(records), int), []
        for number, record in enumerate(records):
            groups = wave_tree(record.recording, record.positions, **settings).groups
            ventricular = np.bincount(groups, np.isin(record.symbols, ["V", "F"]))
            wrong[number] = np.minimum(ventricular, np.bincount(groups) - ventricular).sum()
            counts.append(groups.max() + 1)
        errors = wrong.sum() / beats.sum(), wrong[unseen].sum() / beats[unseen].sum()
        rows.append([name, wrong.sum(), *(f"{e:.2%}" for e in errors), f"{np.median(counts):g}"])
    print(f"{beats.sum():,} beats\n")
    print_table(["", "Wrong beats", "Error", "Outside DS1", "Median groups"], rows)


if __name__ == "__main__":
    main()
