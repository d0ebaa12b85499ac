"""From a manifest to its error rates."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bioauth.errors import CalibrationError, InputError
from bioauth.evaluation import _corpus
from bioauth.evaluation._caveats import caveats
from bioauth.evaluation._columns import natural_key, require_columns
from bioauth.evaluation._corpus import Item, Refusal
from bioauth.evaluation._evaluation import Evaluation
from bioauth.evaluation._figures import Figures, figures
from bioauth.evaluation._protocol import Calendar, Plan, by_person, split
from bioauth.evaluation._result import Settings
from bioauth.evaluation._scoring import AnyMethod, StoreMethod, run_trials
from bioauth.evaluation._thesis import THESIS_METHODS
from bioauth.evaluation._trials import Trials
from bioauth.evaluation._visits import by_visit
from bioauth.policy import Policy

METHODS = ("default", *sorted(THESIS_METHODS))
"""The names that `evaluate` takes as `method`."""

Items = Sequence[Item[Any]]
Progress = Callable[[Sequence[Any], str], Iterable[Any]]


def _silently(steps: Sequence[Any], _label: str) -> Iterable[Any]:
    return steps


def evaluate(
    manifest: str | os.PathLike[str],
    *,
    method: str = "default",
    fmr: float = Policy.fmr,
    fpir: float = Policy.fpir,
    sensitivity: float = Settings.sensitivity,
    where: Sequence[str] = (),
    group_by: Sequence[str] = (),
    within: str | None = None,
    enroll_sessions: int = 1,
    probe_recordings: int = 1,
    calibrate_folds: int | None = None,
    fs: float | None = None,
    modality: str | None = None,
    channels: Sequence[str | int] | None = None,
    skip_unreadable: bool = False,
    progress: Progress | None = None,
) -> Evaluation:
    """Enrol everyone in a manifest, and score each of their other recordings against them all.

    Touches no store, gives the same result every time, and is thread safe. Reading is linear in
    the recordings; scoring takes about 65 bytes for each pair of a probe and a person.

    Args:
        manifest: a CSV with the columns ``path``, ``person`` and ``session``.
        method: one of `METHODS`. The default gives the scores of `Authenticator.verify`.
        fmr, fpir: as in `Policy`.
        sensitivity: the share of genuine attempts for which to find a threshold.
        where: filters that all must hold, such as ``["split=test", "age>=60"]``.
        group_by: columns by whose values the probes' rates are broken down.
        within: a column, such as a chest site; each of its values is a store of its own.
        enroll_sessions: how many of each person's first sessions are enrolled.
        probe_recordings: how many recordings of a session make one attempt, at most.
        calibrate_folds: deal people into this many stores, each calibrated on all the others.
        fs, modality: for rows that leave them blank.
        channels: used in place of the manifest's.
        skip_unreadable: list files that cannot be read, instead of raising.
        progress: called with a list of steps and a label; yields the steps, as ``tqdm`` does.

    Raises:
        InputError: a bad argument or file, or too few usable recordings to compare.
        CalibrationError: too few people for `calibrate_folds` at this `fmr`.
    """
    settings = Settings(
        manifest=Path(manifest).name,
        method=method.lower().replace("ac/dct", "acdct"),
        fmr=fmr,
        fpir=fpir,
        sensitivity=sensitivity,
        where=_listed(where),
        group_by=tuple(name.lower() for name in _listed(group_by)),
        within=within.lower() if within else None,
        channels=_listed(channels or ()),
        enroll_sessions=enroll_sessions,
        probe_recordings=probe_recordings,
        calibrate_folds=calibrate_folds,
    )
    _check(settings)
    progress = progress or _silently
    entries = _corpus.select(
        manifest, settings.where, fs=fs, modality=modality, channels=settings.channels
    )
    require_columns(filter(None, [*settings.group_by, settings.within]), entries[0].columns)
    chosen: AnyMethod = THESIS_METHODS.get(settings.method) or StoreMethod()
    items, unreadable = _corpus.load(
        progress(entries, "Reading"), chosen.measure, skip_unreadable=skip_unreadable
    )
    return assess(items, chosen, settings, unreadable, progress)


def assess(
    items: Items,
    method: AnyMethod,
    settings: Settings,
    unreadable: Sequence[Refusal] = (),
    progress: Progress = _silently,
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


def _listed(values: Sequence[str | int]) -> tuple[str, ...]:
    return (values,) if isinstance(values, str) else tuple(map(str, values))


def _check(settings: Settings) -> None:
    Policy(fmr=settings.fmr, fpir=settings.fpir)
    if settings.method not in METHODS:
        raise InputError(f"No method {settings.method!r}. Choose from {', '.join(METHODS)}.")
    if not 0 < settings.sensitivity <= 1:
        raise InputError(f"sensitivity must be above 0 and at most 1; got {settings.sensitivity}.")
    counts = {"enroll_sessions": 1, "probe_recordings": 1}
    if settings.calibrate_folds is not None:
        if settings.method != "default":
            raise InputError("Only the default method can be calibrated.")
        counts["calibrate_folds"] = 2
    for name, least in counts.items():
        value = getattr(settings, name)
        if not isinstance(value, int) or value < least:
            raise InputError(f"{name} must be a whole number, at least {least}; got {value!r}.")
