"""The false-match promise for heart sound: `python -m benchmarks pcg_promise`."""

from collections.abc import Iterator

from benchmarks.accuracy.promise import HEADER, population, promise_row
from bioauth.evaluation._corpus import select
from training.data import data_dir
from training.tables import print_table

# One chest site, as at a door: impostors are more alike there than across sites.
SETS = {"cinc2016-b": [], "circor": ["split=test", "site=MV"]}


def rows() -> Iterator[list[object]]:
    for name, where in SETS.items():
        people = population(select(data_dir(name) / "manifest.csv", where))
        yield promise_row(name, people, 1, len(people.templates))
        yield promise_row(name, people, 15, 12)
        yield promise_row(name, people, None, 1)


if __name__ == "__main__":
    print_table(HEADER, rows())
