"""From measured recordings to their error rates, under both protocols."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from bioauth.errors import CalibrationError, InputError
from bioauth.evaluation import _corpus
from bioauth.evaluation._caveats import caveats
from bioauth.evaluation._columns import natural_key
from bioauth.evaluation._corpus import Item, Refusal
from bioauth.evaluation._evaluation import Evaluation
from bioauth.evaluation._figures import Figures, figures
from bioauth.evaluation._protocol import Calendar, Plan, by_person, split
from bioauth.evaluation._result import Settings
from bioauth.evaluation._scoring import AnyMethod, StoreMethod, run_trials
from bioauth.evaluation._trials import Trials
from bioauth.evaluation._visits import by_visit
from bioauth.policy import Policy

Items = Sequence[Item[Any]]
Progress = Callable[[Sequence[Any], str], Iterable[Any]]


def silently(steps: Sequence[Any], _label: str) -> Iterable[Any]:
    return steps


def assess(
    items: Items,
    method: AnyMethod,
    settings: Settings,
    unreadable: Sequence[Refusal] = (),
    progress: Progress = silently,
) -> Evaluation:
    """`evaluate` on recordings that `method` has already measured."""
    calendar = Calendar(items)
    stores = _stores(items, method, settings, calendar, progress)
    later_day = partial(calendar.later_day, enroll_sessions=settings.enroll_sessions)
    (later, refused_later), (same, refused_same) = [
        _run(stores, plan, settings) for plan in progress([later_day, calendar.same_day], "Scoring")
    ]
    poor = [item.refusal for item in items if item.refusal]
    refused = [*poor, *dict.fromkeys([*refused_later, *refused_same])]
    if later is None and same is None:
        raise InputError(
            "Nothing to compare: at least two people must enrol, and one needs a further usable "
            f"recording. Of {len(items)} recordings by {len(by_person(items))} people, "
            f"{len(poor)} were refused." + (f" The first: {refused[0].reason}" if refused else "")
        )
    plans = [
        (store.method, {person: later_day(own) for person, own in store.people.items()})
        for store in stores
        if later and store.people and isinstance(store.method, StoreMethod)
    ]
    duplicates = _corpus.duplicates(items)
    undated = later is not None and not all(calendar.day(item) for item in items)
    return Evaluation(
        settings=settings,
        people=len(by_person(items)),
        recordings=len(items),
        later_day=later,
        same_day=same,
        refused=refused,
        unreadable=list(unreadable),
        duplicates=duplicates,
        warnings=caveats(later, same, settings.fmr, len(duplicates), len(unreadable), undated),
        visits=by_visit(plans, Policy(fmr=settings.fmr), settings.probe_recordings),
    )


@dataclass(frozen=True)
class _Store:
    name: str
    method: AnyMethod
    people: dict[str, list[Item[Any]]]


def _stores(
    items: Items,
    method: AnyMethod,
    settings: Settings,
    calendar: Calendar,
    progress: Progress,
) -> list[_Store]:
    column, folds = settings.within, settings.calibrate_folds
    parts = split(items, lambda item: item.entry.columns[column] if column else "")
    if folds is None:
        return [_Store(name, method, by_person(part)) for name, part in parts.items()]
    everyone = sorted(by_person(items), key=natural_key)
    if len(everyone) < 2 * folds:
        raise CalibrationError(f"{folds} folds need two people each; there are {len(everyone)}.")
    stores = []
    for name, fold in progress([(name, n) for name in parts for n in range(folds)], "Calibrating"):
        people, held_out = by_person(parts[name]), set(everyone[fold::folds])
        others = {p: calendar.sessions(own) for p, own in people.items() if p not in held_out}
        tested = {p: own for p, own in people.items() if p in held_out}
        try:
            stores.append(_Store(name, StoreMethod().calibrated(others, settings.fmr), tested))
        except CalibrationError as error:
            raise CalibrationError(f"With one fold of {folds} held out, {error}") from None
    return stores


def _run(
    stores: Sequence[_Store], plan: Callable[[Items], Plan[Any]], settings: Settings
) -> tuple[Figures | None, list[Refusal]]:
    plans = [{person: plan(own) for person, own in store.people.items()} for store in stores]
    if not any(each.probes for people in plans for each in people.values()):
        return None, []
    results = [
        run_trials(store.method, people, settings.probe_recordings, store.name)
        for store, people in zip(stores, plans, strict=True)
    ]
    found = figures(
        Trials.joined([trials for trials, _ in results]),
        Policy(fmr=settings.fmr, fpir=settings.fpir),
        settings.sensitivity,
        settings.group_by,
        scaled=settings.method == "default",
    )
    return found, [refusal for _, refusals in results for refusal in refusals]
