"""Fang's (2009) wave tree, which groups one person's beats by shape for a clinician to name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import cut_tree

from bioauth._dsp import Floats, Positions
from bioauth.diagnostics._dendrogram import Dendrogram, upgma
from bioauth.diagnostics._lead import Lead, centred, chunks, columns_by_preference
from bioauth.diagnostics._series import windows_at
from bioauth.errors import InputError
from bioauth.phasespace import COMPARATORS, DISTANCES, compare
from bioauth.recording import Recording

Distance = Callable[[Floats, Floats], Floats]

BEFORE, AFTER, STRIDE = 25, 50, 2  # at 250 Hz: from -100 to +200 ms, 8 ms apart
_DELAY = 2
_POOL, _SEEDS = 20, 6
_MAX_ROUNDS = 60  # This keeps the time linear when noise makes every beat unlike the rest.
_REASSIGNMENTS = 3


@dataclass(frozen=True, eq=False)
class WaveTree:
    """Groups of beats, numbered from 0, largest first.

    Attributes:
        positions: the sample position of each beat.
        groups: the group of each beat.
        means: each group's mean beat, shape (groups, samples, leads): -100 to +200 ms at 125 Hz.
        dendrogram: how alike the mean beats are. Its names are the group numbers.
    """

    positions: Positions
    groups: Positions
    means: Floats
    dendrogram: Dendrogram


def wave_tree(
    recording: Recording,
    positions: ArrayLike | None = None,
    *,
    comparator: str = "tm",
    leads: int = 1,
    tolerance: float = 2.5,
    most_groups: int | None = 12,
) -> WaveTree:
    """Group the beats of an ECG by shape. It takes linear time and is thread safe.

    Args:
        recording: an ECG of at least 5 s.
        positions: sample positions of the beats; detected if not given.
        comparator: one of `bioauth.phasespace.COMPARATORS`.
        leads: 1 or 2.
        tolerance: how many standard deviations from its template a beat may lie.
        most_groups: the nearest groups are merged down to this many, and each beat then joins
            the nearest. None keeps the groups as the sweeps found them.

    Returns:
        The group of each beat, the groups' mean beats, and a tree of their similarity.

    Raises:
        PoorSignalError: the recording is too short or too poor.
        InputError: an argument is invalid.
    """
    if comparator not in COMPARATORS:
        raise InputError(f"comparator must be one of {', '.join(COMPARATORS)}; got {comparator!r}.")
    if not 0 < tolerance < np.inf or (most_groups is not None and most_groups < 1):
        raise InputError("tolerance must be above 0, and most_groups at least 1.")
    found, waves = _cut(recording, positions, leads)
    distance = partial(_distance, comparator)
    groups = _grown_groups(waves, distance, tolerance)
    if most_groups is not None:
        groups = _merged(waves, groups, distance, most_groups)
    groups.sort(key=len, reverse=True)
    numbers = np.empty(len(waves), np.int64)
    for number, members in enumerate(groups):
        numbers[members] = number
    means = _means(waves, groups)
    names = [str(number) for number in range(len(groups))]
    return WaveTree(found, numbers, means, upgma(_distance_matrix(means, distance), names))


def _cut(recording: Recording, given: ArrayLike | None, leads: int) -> tuple[Positions, Floats]:
    first = Lead.of(recording, min_seconds=5)
    columns = columns_by_preference(recording)
    if leads not in (1, 2) or leads > len(columns):
        raise InputError(f"leads must be 1 or 2, and this recording has {len(columns)}.")
    positions, signals = first.beats(given), [first.filtered()]
    first.readable(signals[0], positions)
    centres = centred(signals[0], first.at_rate(positions))
    signals += [Lead.of(recording, 5, column).filtered() for column in columns[1:leads]]
    cuts = [windows_at(signal, centres, BEFORE, AFTER)[:, ::STRIDE] for signal in signals]
    return positions, np.dstack([cut / (np.median(np.ptp(cut, axis=1)) + 1e-12) for cut in cuts])


def _distance(comparator: str, waves: Floats, templates: Floats) -> Floats:
    """Return a distance that is 0 for equal shapes, and proportional to small differences."""
    if waves.shape[2] == 2 and not comparator.startswith("t"):
        waves, templates = _three_axes(waves), _three_axes(templates)
    scores = np.vstack(
        [
            compare(comparator, waves[some], templates, _DELAY)
            for some in chunks(np.arange(len(waves)))
        ]
    )
    if comparator in DISTANCES:
        return scores
    own = np.array([compare(comparator, [one], [one], _DELAY)[0, 0] for one in templates])
    return np.asarray(np.sqrt(np.abs(1 - scores / (own + 1e-12))))


def _three_axes(waves: Floats) -> Floats:
    """Two leads and a delayed copy of the first make a portrait's three axes."""
    return np.dstack((waves[:, :-_DELAY], waves[:, _DELAY:, 0]))


def _distance_matrix(waves: Floats, distance: Distance) -> Floats:
    matrix = distance(waves, waves)
    np.fill_diagonal(matrix, 0)
    return np.asarray((matrix + matrix.T) / 2)


def _means(waves: Floats, groups: list[Positions]) -> Floats:
    return np.array([waves[members].mean(axis=0) for members in groups])


def _grown_groups(waves: Floats, distance: Distance, tolerance: float) -> list[Positions]:
    """Start each group from the most alike of the next few beats, and grow it through the rest."""
    groups: list[Positions] = []
    left = np.arange(len(waves))
    while len(left) >= _POOL and len(groups) < _MAX_ROUNDS:
        apart = _distance_matrix(waves[left[:_POOL]], distance)
        nearest = np.argsort(apart, axis=1, kind="stable")[:, :_SEEDS]
        seeds = left[nearest[np.take_along_axis(apart, nearest, 1).sum(axis=1).argmin()]]
        others = np.setdiff1d(left, seeds)
        sweeps = (_sweep(waves, seeds, way, distance, tolerance) for way in (others, others[::-1]))
        groups.append(np.union1d(*sweeps))
        left = np.setdiff1d(left, groups[-1])
    if len(left) >= _POOL:
        owners = distance(waves[left], _means(waves, groups)).argmin(axis=1)
        return [np.append(members, left[owners == n]) for n, members in enumerate(groups)]
    return groups + _split_leftovers(waves, left, distance)


def _sweep(
    waves: Floats, members: Positions, order: Positions, distance: Distance, tolerance: float
) -> Positions:
    """Grow one group. Its template is updated less and less often as it settles."""
    start, changed = 0, True
    while start < len(order):
        if changed:
            template = waves[members].mean(axis=0, keepdims=True)
            spread = distance(waves[members[:: 1 + len(members) // 100]], template)
            limit = spread.mean() + tolerance * spread.std() + 1e-6
        run = order[start : start + 4 + start // 3]
        near = run[distance(waves[run], template)[:, 0] <= limit]
        members, start, changed = np.append(members, near), start + len(run), len(near) > 0
    return members


def _split_leftovers(waves: Floats, left: Positions, distance: Distance) -> list[Positions]:
    """Group beats that are too few for a template.

    They are split in two, the larger part becomes a group, and the smaller is split again.
    """
    groups = []
    while len(left) > 1:
        tree = upgma(_distance_matrix(waves[left], distance), [""] * len(left))
        sides = cut_tree(tree.linkage, 2)[:, 0]
        larger = sides == np.bincount(sides).argmax()
        groups.append(left[larger])
        left = left[~larger]
    return [*groups, left] if len(left) else groups


def _merged(
    waves: Floats, groups: list[Positions], distance: Distance, most: int
) -> list[Positions]:
    while len(groups) > most:
        sizes = np.sqrt([len(members) for members in groups])
        # Ward's criterion, with the sizes damped so that a rare shape is not merged into a common
        # one.
        costs = _distance_matrix(_means(waves, groups), distance) ** 2 / np.add.outer(
            1 / sizes, 1 / sizes
        )
        np.fill_diagonal(costs, np.inf)
        kept, gone = divmod(int(costs.argmin()), len(groups))
        groups[kept] = np.append(groups[kept], groups[gone])
        del groups[gone]
    for _ in range(_REASSIGNMENTS):
        owners = distance(waves, _means(waves, groups)).argmin(axis=1)
        groups = [np.flatnonzero(owners == owner) for owner in np.unique(owners)]
    return groups
