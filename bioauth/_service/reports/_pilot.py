"""Reports what a pilot would have decided, from its entries in the audit log.

A pilot takes each badge to be in its owner's hand. So it measures how often the right person would
be turned away, and says nothing about how often an impostor would get in.
"""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from bioauth._service.reports._rates import Rate, grouped_rate
from bioauth.errors import InputError
from bioauth.policy import FMR_BOUNDS
from bioauth.store import AuditEntry, Store, audit_page
from bioauth.store.audit.visits import VISIT_GAP_SECONDS

MIN_VISITS, MIN_PEOPLE = 30, 10  # with fewer, the report says that it is too early to tell
_MIN_FAILED_VISITS = 3  # before someone is listed as failing
_FACTORS = (10.0, 3.0, 1.0, 1 / 3, 0.1)  # the other rates that are tried, against the policy's
_TRIED = ("accepted", "no_match", "poor_signal", "replay", "locked")


@dataclass(frozen=True)
class Contact:
    """Seconds of contact in accepted tries. `low` and `high` are the median's 95% interval."""

    median: float
    low: float | None  # None with fewer than six tries
    high: float | None
    p90: float


@dataclass(frozen=True)
class OtherRate:
    """What would have passed at another false-match rate, judged by the recorded scores.

    A live try stops as soon as it is accepted, and nobody tries again after that. So at a stricter
    rate these are lower limits: with more contact or another try, more visits would have passed.
    """

    fmr: float
    first_try: Rate
    within_tries: Rate


@dataclass(frozen=True)
class Figures:
    """The results of one door, or of all of them. Intervals allow for people who come often.

    Attributes:
        door: its name, or None for all doors and for a caller without a name.
        visits: the visits of enrolled people who touched the sensor. The rates are shares of these.
        people: how many different people made those visits.
        untouched: visits in which the person did not touch the sensor, or the door was at fault.
        not_compared: visits of people who are exempt, suspended, expired or not enrolled.
        first_try, within_tries: the visits that would have passed.
        gave_up: failed visits in which the person tried only once, as the door was open anyway.
        contact: None if no try was accepted.
        enough: whether there are `MIN_VISITS` visits by `MIN_PEOPLE` people.
    """

    door: str | None
    visits: int
    people: int
    untouched: int
    not_compared: int
    first_try: Rate
    within_tries: Rate
    gave_up: int
    contact: Contact | None
    other_rates: list[OtherRate]
    enough: bool


@dataclass(frozen=True)
class Failing:
    """Someone who would have been turned away in at least three, and half, of their visits."""

    user_id: str
    visits: int
    failed: int
    usual_reason: str  # "no_match", "replay", "locked", or the cause of a poor signal


@dataclass(frozen=True)
class PilotReport:
    """What a pilot would have decided.

    Attributes:
        fmr: the policy's false-match rate now.
        first, last: the times of the oldest and the newest entry, or None if there is none.
        complete: False if the time allowed ran out, so that only the newest visits are covered.
    """

    fmr: float
    first: datetime | None
    last: datetime | None
    overall: Figures
    doors: list[Figures]
    failing: list[Failing]
    complete: bool


@dataclass
class _Visit:
    door: str | None
    user_id: str | None
    latest: datetime
    tries: list[AuditEntry] = field(default_factory=list)
    not_compared: bool = False


def pilot_report(
    store: Store,
    since: datetime | None = None,
    until: datetime | None = None,
    tries: int | None = None,
    seconds: float = math.inf,
) -> PilotReport:
    """Report on the pilot entries between two times.

    Args:
        tries: count only so many tries of each visit. By default, all that its door allowed count.
        seconds: stop reading after about this long, so that a screen can show something at once.
    """
    if since is not None and until is not None and until <= since:
        raise InputError("The end of the period must be later than its start.")
    with store.read() as snapshot:
        fmr = snapshot.settings.policy.fmr
    entries, complete = _pilot_entries(store, since, until, time.monotonic() + seconds)
    visits = _visits(entries)
    by_door = defaultdict[str | None, list[_Visit]](list)
    for visit in visits:
        visit.tries = visit.tries[:tries]
        by_door[visit.door].append(visit)
    return PilotReport(
        fmr,
        entries[0].time if entries else None,
        entries[-1].time if entries else None,
        _figures(None, visits, fmr),
        [_figures(door, by_door[door], fmr) for door in sorted(by_door, key=lambda d: d or "")],
        _failing(visits),
        complete,
    )


def _pilot_entries(
    store: Store, since: datetime | None, until: datetime | None, deadline: float
) -> tuple[list[AuditEntry], bool]:
    """Return the entries, oldest first, and whether they were all read before the deadline."""
    entries: list[AuditEntry] = []
    cursor, matching = None, {"pilot": True}
    while True:
        page = audit_page(store, 5000, cursor=cursor, since=since, until=until, matching=matching)
        entries += (entry for entry in page.entries if entry.action in ("verify", "visit"))
        if (cursor := page.cursor) is None or time.monotonic() >= deadline:
            entries.reverse()  # so that entries with equal times keep the order of the log
            return sorted(entries, key=lambda entry: entry.time), cursor is None


def _visits(entries: Iterable[AuditEntry]) -> list[_Visit]:
    """Group entries by the door's visit id or, where there is none, by person and time."""
    visits: list[_Visit] = []
    latest: dict[object, _Visit] = {}
    for entry in entries:
        key = (entry.actor, entry.visit or (entry.user_id,))
        visit = latest.get(key)
        if visit is None or not (entry.visit or _continues(visit, entry)):
            visit = latest[key] = _Visit(entry.actor, entry.user_id, entry.time)
            visits.append(visit)
        visit.latest = entry.time
        if entry.action != "verify":
            continue
        if entry.outcome not in _TRIED:
            visit.not_compared = True
        elif entry.seconds != 0 or entry.outcome != "poor_signal":  # they touched the sensor
            visit.user_id = entry.user_id
            visit.tries.append(entry)
    return visits


def _continues(visit: _Visit, entry: AuditEntry) -> bool:
    is_over = entry.action == "verify" and _passed(visit.tries)
    return not is_over and (entry.time - visit.latest).total_seconds() <= VISIT_GAP_SECONDS


def _passed(tries: Sequence[AuditEntry]) -> bool:
    return any(entry.outcome == "accepted" for entry in tries)


def _passed_at(fmr: float) -> Callable[[Sequence[AuditEntry]], bool]:
    def passes(entry: AuditEntry) -> bool:
        # A detail is a reason for refusal that no score overcomes.
        return entry.score is not None and entry.score >= -math.log10(fmr) and not entry.detail

    return lambda tries: any(map(passes, tries))


def _figures(door: str | None, visits: Sequence[_Visit], fmr: float) -> Figures:
    tried = [visit for visit in visits if visit.tries]
    not_compared = sum(visit.not_compared and not visit.tries for visit in visits)
    people = len({visit.user_id for visit in tried})
    others = [
        OtherRate(other, _share(tried, _passed_at(other), 1), _share(tried, _passed_at(other)))
        for other in (fmr * factor for factor in _FACTORS)
        if FMR_BOUNDS[0] <= other <= FMR_BOUNDS[1]
    ]
    accepted = (entry for visit in tried for entry in visit.tries if entry.outcome == "accepted")
    return Figures(
        door,
        len(tried),
        people,
        len(visits) - len(tried) - not_compared,
        not_compared,
        _share(tried, _passed, 1),
        _share(tried, _passed),
        sum(len(visit.tries) == 1 and not _passed(visit.tries) for visit in tried),
        _contact(sorted(entry.seconds for entry in accepted if entry.seconds)),
        others,
        len(tried) >= MIN_VISITS and people >= MIN_PEOPLE,
    )


def _share(
    visits: Sequence[_Visit],
    passed: Callable[[Sequence[AuditEntry]], bool],
    tries: int | None = None,
) -> Rate:
    totals = Counter(visit.user_id for visit in visits)
    passes = Counter(visit.user_id for visit in visits if passed(visit.tries[:tries]))
    return grouped_rate(Counter((passes[user], total) for user, total in totals.items()))


def _contact(seconds: Sequence[float]) -> Contact | None:
    """Take the median's interval from the order statistics of the sorted `seconds`."""
    if not seconds:
        return None
    median, p90 = (round(float(value), 1) for value in np.percentile(seconds, [50, 90]))
    if len(seconds) < 6:
        return Contact(median, None, None, p90)
    rank = max(0, math.floor(len(seconds) / 2 - 0.98 * math.sqrt(len(seconds))) - 1)
    return Contact(median, seconds[rank], seconds[-1 - rank], p90)


def _failing(visits: Sequence[_Visit]) -> list[Failing]:
    by_user = defaultdict[str, list[_Visit]](list)
    for visit in visits:
        if visit.tries and visit.user_id is not None:
            by_user[visit.user_id].append(visit)
    failing = []
    for user_id, theirs in by_user.items():
        failed = [visit for visit in theirs if not _passed(visit.tries)]
        if len(failed) >= max(_MIN_FAILED_VISITS, len(theirs) / 2):
            reasons = Counter(_reason(entry) for visit in failed for entry in visit.tries)
            failing.append(Failing(user_id, len(theirs), len(failed), reasons.most_common(1)[0][0]))
    return sorted(failing, key=lambda one: (-one.failed, one.visits, one.user_id))


def _reason(entry: AuditEntry) -> str:
    return str(entry.detail if entry.outcome == "poor_signal" else entry.outcome)
