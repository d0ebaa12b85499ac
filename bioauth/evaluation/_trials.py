"""Every attempt against every template: what all figures are computed from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bioauth._dsp import Floats, Indices


@dataclass(frozen=True)
class Attempt:
    """One try at the door."""

    person: str
    visit: tuple[str, ...]  # shared by the tries that one person made one after another
    name: str
    columns: Mapping[str, str]
    usable: bool  # false when every recording of it was refused
    mate: int | None  # the column of the person's own template, if they could enrol


@dataclass(frozen=True, eq=False)
class Trials:
    attempts: Sequence[Attempt]
    owners: Sequence[str]  # of the templates
    not_enrolled: Sequence[str]
    scores: Floats  # (attempts, templates), NaN where nothing was compared; impostors are strangers
    as_enrolled: Floats  # the same where the impostors are users too, which flatters them

    @classmethod
    def joined(cls, stores: Sequence["Trials"]) -> "Trials":
        """Separate stores as one table, with nothing compared across them."""
        if len(stores) == 1:
            return stores[0]
        attempts: list[Attempt] = []
        owners: list[str] = []
        shape = sum(len(s.attempts) for s in stores), sum(len(s.owners) for s in stores)
        scores = np.full((2, *shape), np.nan)
        for store in stores:
            top, left = len(attempts), len(owners)
            attempts += [
                replace(each, mate=None if each.mate is None else each.mate + left)
                for each in store.attempts
            ]
            owners += store.owners
            scores[:, top : len(attempts), left : len(owners)] = store.scores, store.as_enrolled
        return cls(attempts, owners, [p for s in stores for p in s.not_enrolled], *scores)

    def among_users(self) -> "Trials":
        return replace(self, scores=self.as_enrolled)

    def only(self, rows: Sequence[int]) -> "Trials":
        """Some of the attempts, still against everyone."""
        return replace(
            self,
            attempts=[self.attempts[row] for row in rows],
            scores=self.scores[rows],
            as_enrolled=self.as_enrolled[rows],
        )

    @cached_property
    def people(self) -> dict[str, int]:
        names = sorted({*self.owners, *self.not_enrolled, *(a.person for a in self.attempts)})
        return {name: number for number, name in enumerate(names)}

    def numbers(self, names: Sequence[str]) -> Indices:
        return np.array([self.people[name] for name in names], dtype=np.intp)

    @cached_property
    def who(self) -> Indices:
        """The number of the person behind each attempt."""
        return self.numbers([attempt.person for attempt in self.attempts])

    @cached_property
    def own(self) -> Floats:
        """Each attempt's score against its own template, or NaN."""
        rows = zip(self.scores, self.attempts, strict=True)
        return np.array([np.nan if a.mate is None else row[a.mate] for row, a in rows])

    @cached_property
    def others(self) -> Floats:
        """`scores` without each attempt's own template."""
        return np.where(self.who[:, None] == self.numbers(self.owners), np.nan, self.scores)

    @cached_property
    def best_other(self) -> Floats:
        """Each attempt's best score as someone else, or NaN."""
        best: Floats = np.fmax.reduce(self.others, axis=1, initial=np.nan)
        return best

    @cached_property
    def genuine(self) -> Floats:
        """Sorted."""
        return np.sort(self.own[~np.isnan(self.own)])

    @cached_property
    def impostor(self) -> Floats:
        """Sorted."""
        return np.sort(self.others[~np.isnan(self.others)])

    @cached_property
    def ranks(self) -> Indices:
        """Where each attempt's own template comes; a tie counts against it. Void if `own` is."""
        ranks: Indices = 1 + (self.others >= self.own[:, None]).sum(axis=1)
        return ranks

    @cached_property
    def candidates(self) -> Indices:
        """How many templates each attempt was compared with."""
        counts: Indices = (~np.isnan(self.scores)).sum(axis=1)
        return counts
