"""A site's own comparison of one lead: its people are the centre, the metric and the cohort.

It keeps a few rows for each person and derives the rest, so that leaving someone out is exact.
That erases a removed user, and makes an enrolled one a stranger for a trial.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bioauth._calibration._height import Heights
from bioauth._dsp import Floats, Positions, Vectors, median, unit
from bioauth.matching import (
    Comparison,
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
_FOREIGN = (0.26, 0.46)  # above the usual narrowness, between which a reference grows foreign
_MOST_CHANGES = 2  # of one person: between recordings, and again between visits


@dataclass(frozen=True, eq=False, repr=False)
class Backend:
    owners: tuple[str, ...]
    marks: Positions  # `Summary.mark` of each
    vectors: Vectors
    heights: Vectors
    narrowness: Vectors
    changes: Vectors  # differences between one person's recordings, and perhaps visits
    changed: Positions  # the mark of each change's person

    @classmethod
    def of(cls, people: Mapping[str, Summary], *, with_days: bool = False) -> "Backend":
        vectors = np.array([person.vector for person in people.values()])
        marks = np.array([person.mark for person in people.values()], np.int64)
        heights = np.array([person.height for person in people.values()], np.float32)
        narrowness = np.array([person.narrowness for person in people.values()], np.float32)
        changes = [_changes(person, with_days) for person in people.values()]
        changed = marks.repeat([len(rows) for rows in changes])
        return cls(
            tuple(people),
            marks,
            as_stored(vectors),
            heights,
            narrowness,
            as_stored(np.vstack(changes)),
            changed,
        )

    def without(self, people: Collection[str]) -> "Backend":
        kept = np.array([owner not in people for owner in self.owners])
        if kept.all():
            return self
        owners = tuple(owner for owner in self.owners if owner not in people)
        theirs = np.isin(self.changed, self.marks[kept])
        rows = self.marks[kept], self.vectors[kept], self.heights[kept], self.narrowness[kept]
        return Backend(owners, *rows, self.changes[theirs], self.changed[theirs])

    @cached_property
    def height(self) -> Heights:
        return Heights.of(self.heights)

    def z_scores(self, comparison: Comparison, shipped: Floats, height_evidence: Floats) -> Floats:
        """The `shipped` model's and the site's, weighted by how many people the site has."""
        similarities = self.similarities(comparison) + height_evidence
        own = comparison.model.site_scale.z_scores(similarities)
        share = len(self.owners) / (len(self.owners) + _EVEN_AT)
        return share * own + (1 - share) * shipped

    def foreignness(self, comparison: Comparison) -> Floats | float:
        """For each reference, from 0 to 1: how surely it comes from a sensor that the site lacks.

        Left to the site, it would pass for a rare heart, and all on that sensor would match it.
        """
        excess = [each.narrowness - self._usual_narrowness for each in comparison.enrolled]
        return np.interp(excess, _FOREIGN, (0, 1)) if max(excess) > _FOREIGN[0] else 0.0

    @cached_property
    def _usual_narrowness(self) -> float:
        return float(median(self.narrowness))

    def _strangers(self, marks: Positions) -> Floats:
        """For each mark, weights that average over the other people."""
        others = (marks[:, None] != self.marks).astype(np.float64)
        return np.asarray(others / np.maximum(np.vecdot(others, others), 1)[:, None])

    def similarities(self, comparison: Comparison) -> Floats:
        """The claimed user is left out of the cohort on both sides: they are no stranger."""
        centre, whitening, cohort = self._space
        vectors, split = unit((comparison.vectors - centre) @ whitening), len(comparison.probes)
        strangers = self._strangers(_marks(comparison))
        near = closeness(vectors @ cohort)
        of_probes, of_enrolled = near[:split] @ strangers.T, np.vecdot(near[split:], strangers)
        sides = crowding_of(of_probes), crowding_of(of_enrolled)
        cosines = vectors[:split] @ vectors[split:].T
        return normalised(cosines, *sides, _CROWDING_SHARE, _COSINE_WARP) + comparison.refinement

    @cached_property
    def _space(self) -> tuple[Vectors, Vectors, Vectors]:
        """The centre, the metric, and the cohort under both, a column for each person.

        Within-class covariance normalisation (WCCN) plays down what changes within one person. A
        milder whitening then evens out the few directions in which these people differ most.
        """
        centre = self.vectors.mean(axis=0)
        whitening = _whitening(self.changes, _CHANGES_STRENGTH)
        whitening = whitening @ _whitening((self.vectors - centre) @ whitening, _PEOPLE_STRENGTH)
        return centre, whitening, unit((self.vectors - centre) @ whitening).T.copy()


def _marks(comparison: Comparison) -> Positions:
    return np.array([reference.mark for reference in comparison.enrolled])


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
