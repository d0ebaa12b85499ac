"""Reports how attempts have ended lately, by week and by door.

A visit is called honest if the person was accepted in the end, or passed the fallback.
"""

import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from bioauth._service.reports._rates import Rate, grouped_rate, rate
from bioauth.store import Store, tally

MIN_VISITS = 30  # honest visits that a door needs before it is compared with others
_WEEKS = 12
_TIMEOUT = 0.5  # seconds of counting in one call

_Visits = Counter[tuple[int, bool]]  # by the number of failed tries, and whether it was accepted


@dataclass(frozen=True)
class Honest:
    """Figures from the visits that ended in an acceptance or in a confirmed fallback.

    Strangers' tries are left out that way, but so are people who gave up. Pilots are left out too.

    Attributes:
        visits: how many there were.
        failed_tries: the share of their tries that failed.
        first_try_failed: the share of the visits whose first try failed.
        fallback: the share of the visits that ended in the fallback.
        enough: whether there are at least `MIN_VISITS`.
    """

    visits: int
    failed_tries: Rate
    first_try_failed: Rate
    fallback: Rate
    enough: bool


@dataclass(frozen=True)
class Week:
    """One week from a Monday, in UTC. `outcomes` counts the attempts that ended in each way."""

    start: date
    outcomes: dict[str, int]
    confirmed: int
    honest: Honest


@dataclass(frozen=True)
class Door:
    """One caller's attempts in all those weeks, and the `causes` of its poor signals.

    Attributes:
        rank: 1 for the door where first tries fail most often. None if it has too few visits.
        stands_out: whether first tries fail more often here than at all the other doors together,
            by so much that the two intervals do not overlap.
    """

    name: str | None
    outcomes: dict[str, int]
    causes: dict[str, int]
    honest: Honest
    rank: int | None
    stands_out: bool


@dataclass(frozen=True)
class Site:
    """The last twelve weeks, with the busiest door first.

    While `unread` audit entries are left, the figures cover only the newest ones: ask again.
    """

    weeks: list[Week]
    doors: list[Door]
    unread: int
    honest: Honest


def site(store: Store) -> Site:
    """Return the figures of the last twelve weeks, as far as half a second of counting gets."""
    today = datetime.fromtimestamp(time.time(), UTC).date()
    first = today - timedelta(days=today.weekday(), weeks=_WEEKS - 1)
    counts, visits, unread = tally(store, first, _TIMEOUT)
    weeks = {first.toordinal() + 7 * n: Counter[str]() for n in range(_WEEKS)}
    doors, causes = (defaultdict[str | None, Counter[str]](Counter) for _ in range(2))
    for (week, actor, outcome, cause), number in counts.items():
        if week in weeks:
            weeks[week][outcome] += number
            if outcome != "confirmed":
                doors[actor][outcome] += number
            if cause:
                causes[actor][cause] += number
    by_week, by_door = defaultdict[int, _Visits](Counter), defaultdict[str | None, _Visits](Counter)
    for (week, door, failed, accepted), number in visits.items():
        if week in weeks:
            by_week[week][failed, accepted] += number
            by_door[door][failed, accepted] += number
    everywhere = sum(by_door.values(), _Visits())
    confirmed = {week: outcomes.pop("confirmed", 0) for week, outcomes in weeks.items()}
    honest = {name: _honest(by_door[name]) for name in doors}
    ranked = sorted(
        (name for name in doors if honest[name].enough),
        key=lambda name: (-(honest[name].first_try_failed.share or 0.0), name or ""),
    )
    ranks = {name: place for place, name in enumerate(ranked, 1)}
    return Site(
        [
            Week(date.fromordinal(week), dict(outcomes), confirmed[week], _honest(by_week[week]))
            for week, outcomes in weeks.items()
        ],
        [
            Door(
                name,
                dict(doors[name]),
                dict(causes[name].most_common()),
                honest[name],
                ranks.get(name),
                _is_worse(honest[name], _honest(everywhere - by_door[name])),
            )
            for name in sorted(doors, key=lambda name: (-doors[name].total(), name or ""))
        ],
        unread,
        _honest(everywhere),
    )


def _honest(visits: _Visits) -> Honest:
    total = visits.total()
    tries = {(failed, failed + accepted): number for (failed, accepted), number in visits.items()}
    return Honest(
        total,
        grouped_rate(tries),
        rate(sum(number for (failed, _), number in visits.items() if failed), total),
        rate(sum(number for (_, accepted), number in visits.items() if not accepted), total),
        total >= MIN_VISITS,
    )


def _is_worse(door: Honest, others: Honest) -> bool:
    is_apart = door.first_try_failed.low > others.first_try_failed.high
    return door.enough and others.enough and is_apart
