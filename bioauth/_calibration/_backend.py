"""A site's own comparison of one lead: its people are the centre, the metric and the cohort.

It keeps a few rows for each person and derives the rest, so that leaving someone out is exact.
That erases a removed user, and makes an enrolled one a stranger for a trial.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bioauth._calibration._height import Heights
from bioauth._dsp import Floats, Positions, Vectors, unit
from bioauth.matching import (
    Comparison,
    Scale,
    Summary,
    Template,
    as_stored,
    closeness,
    crowding_of,
    normalised,
)

LEAST_PEOPLE = 4
_EVEN_AT = 4  # people at which the site's word counts as much as the shipped model's
_CROWDING_SHARE, _COSINE_WARP = 0.9, 0.83
# Whitening shrinks a direction by 1 / √(1 + strength × its variance / the mean variance).
_CHANGES_STRENGTH, _PEOPLE_STRENGTH = 0.7, 0.1
_HALF_STRENGTH = 40  # rows from which a scatter is half believed
_MOST_CHANGES = 2  # of one person: between recordings, and again between visits


@dataclass(frozen=True, eq=False, repr=False)
class Backend:
    owners: tuple[str, ...]
    marks: Positions  # `Summary.mark` of each
    vectors: Vectors
    heights: Vectors
    changes: Vectors  # differences between one person's recordings, and perhaps visits
    changed: Positions  # the mark of each change's person

    @classmethod
    def of(cls, people: Mapping[str, Summary], *, with_days: bool = False) -> "Backend":
        vectors = np.array([person.vector for person in people.values()])
        marks = np.array([person.mark for person in people.values()], np.int64)
        heights = np.array([person.height for person in people.values()], np.float32)
        changes = [_changes(person, with_days) for person in people.values()]
        changed = marks.repeat([len(rows) for rows in changes])
        return cls(
            tuple(people),
            marks,
            as_stored(vectors),
            heights,
            as_stored(np.vstack(changes)),
            changed,
        )

    def without(self, people: Collection[str]) -> "Backend":
        kept = np.array([owner not in people for owner in self.owners])
        if kept.all():
            return self
        owners = tuple(owner for owner in self.owners if owner not in people)
        theirs = np.isin(self.changed, self.marks[kept])
        rows = self.marks[kept], self.vectors[kept], self.heights[kept]
        return Backend(owners, *rows, self.changes[theirs], self.changed[theirs])

    @cached_property
    def height(self) -> Heights:
        return Heights.of(self.heights)

    def z_scores(self, comparison: Comparison, height_evidence: Floats) -> Floats:
        """The shipped model's and the site's, weighted by how many people the site has."""
        if len(self.owners) < 2:
            return comparison.z_scores()
        similarities = self.similarities(comparison) + height_evidence
        own = Scale(comparison.model.site_scale).z_scores(similarities)
        share = len(self.owners) / (len(self.owners) + _EVEN_AT)
        return share * own + (1 - share) * comparison.z_scores()

    def similarities(self, comparison: Comparison) -> Floats:
        """The claimed user is left out of the cohort on both sides: they are no stranger."""
        centre, whitening, cohort = self._space
        vectors, split = unit((comparison.vectors - centre) @ whitening), len(comparison.probes)
        claimed = np.array([reference.mark for reference in comparison.enrolled])
        strangers = (claimed[:, None] != self.marks).astype(np.float64)
        strangers /= np.maximum(strangers.sum(axis=1, keepdims=True), 1)
        near = closeness(vectors @ cohort.T)
        of_probes, of_enrolled = near[:split] @ strangers.T, np.vecdot(near[split:], strangers)
        sides = crowding_of(of_probes + 1e-9), crowding_of(of_enrolled + 1e-9)
        cosines = vectors[:split] @ vectors[split:].T
        return normalised(cosines, *sides, _CROWDING_SHARE, _COSINE_WARP) + comparison.refinement

    @cached_property
    def _space(self) -> tuple[Vectors, Vectors, Vectors]:
        """The centre, the metric, and the cohort under both.

        Within-class covariance normalisation (WCCN) plays down what changes within one person. A
        milder whitening then evens out the few directions in which these people differ most.
        """
        centre = self.vectors.mean(axis=0)
        whitening = _whitening(self.changes, _CHANGES_STRENGTH)
        whitening = whitening @ _whitening((self.vectors - centre) @ whitening, _PEOPLE_STRENGTH)
        return centre, whitening, unit((self.vectors - centre) @ whitening)


def _changes(person: Summary, with_days: bool) -> Vectors:
    visits = Template(person.entries).by_visit()
    series = [[entry.vector for entry in visits[0].entries]]
    if with_days:
        series.append([Summary.of(visit.entries).vector for visit in visits])
    return np.vstack([np.diff(vectors, axis=0)[-_MOST_CHANGES:] for vectors in series])


def _whitening(rows: Vectors, strength: float) -> Vectors:
    """W with W Wᵀ = (I + strength × scatter / its mean variance)⁻¹."""
    scatter, identity = rows.T.astype(np.float64) @ rows, np.eye(rows.shape[1])
    if not scatter.any():
        return identity.astype(np.float32)
    strength *= len(rows) / (len(rows) + _HALF_STRENGTH)
    root = np.linalg.cholesky(identity + scatter * (strength * len(scatter) / scatter.trace()))
    return np.linalg.inv(root).T.astype(np.float32)
