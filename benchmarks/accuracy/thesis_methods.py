"""The comparators of Fang (2009): its reported accuracy beside ours, same day and later day.

Accuracy is the best mean of sensitivity and specificity, with the threshold chosen on the same
trials, as in the thesis. Its own recordings (chest leads, 30 minutes apart) are not public.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bioauth.errors import PoorSignalError
from bioauth.evaluation import equal_error_rate, threshold_for_best_mean
from bioauth.evaluation._corpus import Item, load, select
from bioauth.evaluation._protocol import Calendar, by_person
from bioauth.evaluation._scoring import AnyMethod, StoreMethod, run_trials
from bioauth.evaluation._thesis import THESIS_METHODS
from bioauth.recording import Recording
from training.data import data_dir
from training.tables import print_table

Items = Sequence[Item[Recording]]

REPORTED: dict[str, tuple[int | None, int | None]] = {  # per cent, with one lead and with three
    "mnpd-short": (93, 99),
    "mnpd-long": (92, 97),
    "mnpd-unaligned": (93, 99),
    "sc-short": (92, 97),
    "tm-long": (97, 99),
    "fiducial": (93, 98),
    "mlp": (87, 95),
    "rbf": (89, 98),
    "acdct": (82, None),
}
OTHERS = ("td", "tdn", "mnpdn", "mnpm", "scn", "sgc", "sgcn", "mnpd-trimmed", "fiducial-pca")


def recordings(name: str, *where: str, channels: Sequence[str] | None = None) -> Items:
    entries = select(data_dir(name) / "manifest.csv", where, channels=channels)
    return load(entries, lambda recording: recording, skip_unreadable=bool(channels))[0]


def first_lead(item: Item[Recording]) -> Item[Recording]:
    assert item.feature is not None
    return replace(
        item, feature=Recording(item.feature.samples[:, 0], item.feature.fs, leads=["I"])
    )


def results(method: AnyMethod, items: Items, protocols: Sequence[str]) -> list[str]:
    """Return a cell for each protocol of `Calendar`: accuracy, EER and attempts lost."""

    def measured(item: Item[Recording]) -> Item[Any]:
        assert item.feature is not None
        try:
            return replace(item, feature=method.measure(item.feature))
        except PoorSignalError:
            return replace(item, feature=None)

    calendar, people, cells = Calendar(items), by_person(map(measured, items)), []
    for protocol in protocols:
        plans = {person: getattr(calendar, protocol)(own) for person, own in people.items()}
        trials, _ = run_trials(method, plans)
        best = threshold_for_best_mean(trials.genuine, trials.impostor)
        eer = equal_error_rate(trials.genuine, trials.impostor)
        lost = len(trials.attempts) - len(trials.genuine)
        cell = f"{100 - 50 * (best.fmr + best.fnmr):.1f} ({100 * eer:.1f})"
        cells.append(cell + (f" [{lost}]" if lost else ""))
    return cells


def main() -> None:
    wrists, fingers = recordings("ecg-id"), recordings("heartprint")
    three = recordings("ptb-xl", "split=test", channels=["I", "II", "V2"])
    one = [first_lead(item) for item in three]
    methods: dict[str, AnyMethod] = {n: THESIS_METHODS[n] for n in (*REPORTED, *OTHERS)}
    both, later = ("same_day", "later_day"), ("later_day",)
    header = ["Method", "Thesis, 1 lead", "ecg-id, same day", "later day"]
    header += ["heartprint, same day", "later day", "ptb-xl I, later day"]
    header += ["Thesis, 3 leads", "ptb-xl I, II, V2, later day"]
    print_table(
        header,
        (
            [
                name,
                REPORTED.get(name, (None, None))[0] or "–",
                *results(method, wrists, both),
                *results(method, fingers, both),
                *results(method, one, later),
                REPORTED.get(name, (None, None))[1] or "–",
                *results(method, three, later),
            ]
            for name, method in (methods | {"default": StoreMethod()}).items()
        ),
    )
    print(
        "Accuracy in per cent (EER) [genuine attempts lost to refused recordings]. "
        "ptb-xl: the test patients who have all three leads."
    )


if __name__ == "__main__":
    main()
