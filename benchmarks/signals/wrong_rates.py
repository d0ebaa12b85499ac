"""How often the desk questions a wrong sampling rate, and how often a right one.

The first recording of each visit is read at its true rate times a factor. It is judged once as in a
new store, and once against up to 30 other people of its data set. The check was tuned on
Heartprint's odd-numbered people, who are left out here.
"""

import csv
from collections import Counter

from bioauth import Policy, Recording, read
from bioauth._service._rate_check import rate_doubt
from bioauth._service.probe import measure_each
from bioauth.matching import LeadFeatures
from training.data import data_dir
from training.tables import print_table

_FACTORS = (1, 2, 0.5, 1.44, 1 / 1.44)
_SITE_PEOPLE = 30


def first_recordings(name: str) -> list[tuple[str, Recording]]:
    folder, firsts = data_dir(name), dict[tuple[str, str], dict[str, str]]()
    with (folder / "manifest.csv").open(encoding="utf-8") as manifest:
        for row in csv.DictReader(manifest):
            if name != "heartprint" or int(row["person"]) % 2 == 0:
                firsts.setdefault((row["person"], row["session"]), row)
    return [
        (person, read(folder / row["path"], fs=float(row["fs"]) if row.get("fs") else None))
        for (person, _), row in firsts.items()
    ]


def beat_at(recording: Recording, factor: float) -> LeadFeatures | None:
    usable, _ = measure_each([Recording(recording.samples, recording.fs * factor)], Policy())
    return usable[0].leads[0] if usable else None


def main() -> None:
    rows = []
    for name in ("heartprint", "ecg-id"):
        recordings = first_recordings(name)
        site = {person: beat for person, one in reversed(recordings) if (beat := beat_at(one, 1))}
        for factor in _FACTORS:
            counts = Counter[str]()
            for person, recording in recordings:
                if (beat := beat_at(recording, factor)) is None:
                    counts["refused"] += 1
                    continue
                others = [one for other, one in site.items() if other != person][:_SITE_PEOPLE]
                counts["new"] += bool(rate_doubt(beat, recording.fs * factor, []))
                counts["site"] += bool(rate_doubt(beat, recording.fs * factor, others))
            figures = (counts[key] for key in ("refused", "new", "site"))
            rows.append((name, f"{factor:.2f}", len(recordings), *figures))
    questioned = "Questioned in a new store", "Questioned at a site"
    print_table(("Data", "Stated rate / true", "Recordings", "Refused as poor", *questioned), rows)


if __name__ == "__main__":
    main()
