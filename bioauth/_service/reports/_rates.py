"""A measured share, together with its 95% confidence interval."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

_Z = 1.96


@dataclass(frozen=True)
class Rate:
    """`count` out of `total`. `share` is None, and the interval is 0 to 1, if `total` is 0."""

    count: int
    total: int
    share: float | None
    low: float
    high: float


def rate(count: int, total: int) -> Rate:
    """Return a share of independent cases, with Wilson's score interval."""
    return _with_interval(count, total, total)


def grouped_rate(groups: Mapping[tuple[int, int], int]) -> Rate:
    """Return a share of cases that come in groups, such as the visits of one person.

    Cases within a group tend to be alike, so they are worth less than independent ones. The
    interval is Wilson's at the effective sample size (Kish's design effect, as Korn and Graubard
    use it).

    Args:
        groups: how many groups there are with each (count, total).
    """
    count = sum(n * hits for (hits, _), n in groups.items())
    total = sum(n * size for (_, size), n in groups.items())
    number = sum(n for (_, size), n in groups.items() if size)
    if number < 2 or count in (0, total):  # nothing shows how alike they are, so assume the worst
        return _with_interval(count, total, number)
    share = count / total
    squares = sum(n * (hits - share * size) ** 2 for (hits, size), n in groups.items())
    variance = squares / total**2 * number / (number - 1)
    effective = share * (1 - share) / variance if variance else total
    return _with_interval(count, total, min(effective, total))


def _with_interval(count: int, total: int, size: float) -> Rate:
    if not total:
        return Rate(0, 0, None, 0.0, 1.0)
    share, shrinkage = count / total, _Z**2 / size
    centre = (share + shrinkage / 2) / (1 + shrinkage)
    margin = math.sqrt(shrinkage * share * (1 - share) + shrinkage**2 / 4) / (1 + shrinkage)
    return Rate(count, total, share, max(0.0, centre - margin), min(1.0, centre + margin))
