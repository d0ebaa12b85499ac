"""The score of every attempt against every template, from which all figures are computed."""

import math
from collections.abc import Iterable, Mapping, Sequence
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
    days: float = math.nan  # since the person's last enrolment recording; NaN without dates


@dataclass(frozen=True)
class Enrolment:
    """One person's try at enrolling in one store."""

    person: str
    columns: Mapping[str, str]  # of its first recording
    succeeded: bool


@dataclass(frozen=True, eq=False)
class Trials:
    """Two tables of scores, with a row for each attempt and a column for each template.

    Both have NaN where nothing was compared. In `scores`, each impostor is a stranger to the store.
    In `as_enrolled` the store has learned from the impostors too, which makes it look better.
    """

    attempts: Sequence[Attempt]
    owners: Sequence[str]  # of the templates
    enrolments: Sequence[Enrolment]
    scores: Floats
    as_enrolled: Floats

    @classmethod
    def joined(cls, stores: Sequence["Trials"]) -> "Trials":
        """Join separate stores into one table, in which nothing is compared across stores."""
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
        return cls(attempts, owners, [e for s in stores for e in s.enrolments], *scores)

    def among_users(self) -> "Trials":
        """Return the same trials with each impostor scored as an enrolled user."""
        return replace(self, scores=self.as_enrolled)

    def among_own_people(self) -> "Trials":
        """Drop the templates of people who have neither an attempt nor an enrolment here."""
        people = {*(a.person for a in self.attempts), *(e.person for e in self.enrolments)}
        kept = [column for column, owner in enumerate(self.owners) if owner in people]
        if len(kept) == len(self.owners):
            return self
        moved: dict[int | None, int] = {old: new for new, old in enumerate(kept)}
        return replace(
            self,
            attempts=[replace(each, mate=moved.get(each.mate)) for each in self.attempts],
            owners=[self.owners[column] for column in kept],
            scores=self.scores[:, kept],
            as_enrolled=self.as_enrolled[:, kept],
        )

    def only(self, rows: Sequence[int], enrolments: Sequence[Enrolment]) -> "Trials":
        """Keep some attempts and enrolments. The attempts keep their scores against everyone."""
        return replace(
            self,
            attempts=[self.attempts[row] for row in rows],
            enrolments=enrolments,
            scores=self.scores[rows],
            as_enrolled=self.as_enrolled[rows],
        )

    @cached_property
    def people(self) -> dict[str, int]:
        """A number for each person."""
        enrolling, probing = (e.person for e in self.enrolments), (a.person for a in self.attempts)
        names = sorted({*self.owners, *enrolling, *probing})
        return {name: number for number, name in enumerate(names)}

    def numbers(self, names: Iterable[str]) -> Indices:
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
    def people_compared(self) -> int:
        """How many people have a genuine score."""
        return len(np.unique(self.who[~np.isnan(self.own)]))

    @cached_property
    def pairs_of_people(self) -> int:
        """How many pairs of people were compared, however often and in whichever direction."""
        rows, columns = np.nonzero(~np.isnan(self.others))
        met = np.zeros((len(self.people), len(self.people)), bool)
        met[self.who[rows], self.numbers(self.owners)[columns]] = True
        return int((met | met.T).sum()) // 2

    @cached_property
    def best_other(self) -> Floats:
        """Each attempt's best score as someone else, or NaN."""
        best: Floats = np.fmax.reduce(self.others, axis=1, initial=np.nan)
        return best

    @cached_property
    def genuine(self) -> Floats:
        """The genuine scores, in ascending order."""
        return np.sort(self.own[~np.isnan(self.own)])

    @cached_property
    def impostor(self) -> Floats:
        """The impostor scores, in ascending order."""
        return np.sort(self.others[~np.isnan(self.others)])

    @cached_property
    def ranks(self) -> Indices:
        """The rank of each attempt's own template, which loses ties. Ignore it if `own` is NaN."""
        ranks: Indices = 1 + (self.others >= self.own[:, None]).sum(axis=1)
        return ranks

    @cached_property
    def candidates(self) -> Indices:
        """How many templates each attempt was compared with."""
        counts: Indices = (~np.isnan(self.scores)).sum(axis=1)
        return counts
