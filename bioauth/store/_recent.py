"""Finds a user's old state that was put back, at the moment when it is used.

Each write raises the version of a user's state. An audit head, which the attempt writes anyway,
remembers the versions of the users who last passed through it.
"""

from typing import NamedTuple

from bioauth.store._seal import damaged

REMEMBERED = 128  # users in each head, at 8 bytes each
REMOVED = 2**32 - 1  # a version that no state reaches


class Use(NamedTuple):
    """What one transaction did with one user's state."""

    number: int
    read: int  # the version that it found
    left: int
    failing: bool


def vouched(recent: tuple[int, ...], use: Use) -> tuple[int, ...]:
    """`recent`, which is numbers and versions in turn, once it has checked and noted `use`."""
    numbers = recent[::2]
    if use.number in numbers:
        at = 2 * numbers.index(use.number)
        if recent[at + 1] > use.read:
            raise damaged("a user's old failure counter was put back")
        recent = recent[:at] + recent[at + 2 :]
    # Those with no failures enter half way down, so that they push out no recent failure.
    at = 0 if use.failing else 2 * (REMEMBERED // 2)
    return (*recent[:at], use.number, use.left, *recent[at:])[: 2 * REMEMBERED]
