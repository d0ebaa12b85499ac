"""What a store has learned about its own sensor and people, and how it is stored."""

import hashlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bioauth._calibration._backend import LEAST_PEOPLE, Backend
from bioauth.matching import Channel, Scale, pack, unpack

SAMPLE_SIZE = 300  # people: 44,850 pairs, enough to see a rate of 1 in 10,000
_GROWTH = 0.1  # share of the sample that must have changed before it is learned from again


class Case(NamedTuple):
    """A kind of comparison, which has a tail of its own."""

    channels: tuple[Channel, ...]  # sorted; several are fused
    with_height: bool = False


Tails = Mapping[Case, Scale]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What was learned from one group of people. The empty one leaves the shipped model alone."""

    backends: Mapping[Channel, Backend] = field(default_factory=dict)
    tails: Tails = field(default_factory=dict)
    people: int = 0
    deliberate: bool = False  # made by `calibrate`

    @property
    def owners(self) -> set[str]:
        return {owner for backend in self.backends.values() for owner in backend.owners}

    def without(self, people: Collection[str]) -> "Fit":
        return replace(self, backends={c: b.without(people) for c, b in self.backends.items()})

    def erased(self, user_id: str) -> "Fit":
        """Without this user; and empty once too few are left to bear out its tails."""
        fit = self.without({user_id})
        return fit if len(fit.owners) >= max(LEAST_PEOPLE, self.people / 2) else Fit()


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    members: tuple[str, ...] = ()  # a uniform sample of the users, from whom the store learns
    changes: int = 0  # to members, since it last did
    model_ids: Mapping[str, str] = field(default_factory=dict)  # that the rest was learned under
    fit: Fit = field(default_factory=Fit)
    limits: Tails = field(default_factory=dict)  # only tighten: for a fit that is not the members'
    before: Fit | None = None  # what `calibrate` replaced
    edition: int = 0  # counts fits and erasures, so that slow work can tell if it is out of date

    @property
    def backends(self) -> Mapping[Channel, Backend]:
        return self.fit.backends

    @property
    def is_due(self) -> bool:
        return self.changes >= max(1.0, _GROWTH * len(self.members))

    def noting(self, user_ids: Iterable[str]) -> "Calibration":
        """After these users enrolled or learned a day; the same object if none is in the sample.

        The sample is of the lowest lots, so it is the same in whatever order people enrol.
        """
        changed = set(user_ids)
        members = tuple(sorted({*self.members, *changed}, key=_lot)[:SAMPLE_SIZE])
        count = len(changed.intersection(members))
        return replace(self, members=members, changes=self.changes + count) if count else self

    def erased(self, user_id: str) -> "Calibration":
        if user_id not in {*self.members, *self.fit.owners, *(self.before or Fit()).owners}:
            return self
        fit = self.fit.erased(user_id)
        erased = replace(
            self,
            members=tuple(member for member in self.members if member != user_id),
            changes=self.changes + 1,
            fit=fit,
            edition=self.edition + 1,
            before=self.before and self.before.erased(user_id),
        )
        return erased.overdue() if self.backends and not fit.backends else erased

    def overdue(self) -> "Calibration":
        return replace(self, changes=self.changes + SAMPLE_SIZE)

    def to_bytes(self) -> bytes:
        arrays: list[NDArray[Any]] = []
        header = {
            "members": self.members,
            "changes": self.changes,
            "edition": self.edition,
            "models": self.model_ids,
            "limits": _pack_tails(self.limits, arrays),
            "fits": [_pack_fit(fit, arrays) for fit in (self.fit, self.before) if fit],
        }
        return pack(header, arrays)

    @classmethod
    def from_bytes(cls, record: bytes) -> "Calibration":
        header, unpacked = unpack(record)
        if "panels" in header:
            return _from_format_1(header)
        arrays = iter(unpacked)
        limits = _unpack_tails(header["limits"], arrays)
        fit, *earlier = (_unpack_fit(fields, arrays) for fields in header["fits"])
        before = earlier[0] if earlier else None
        members = tuple(header["members"])
        return cls(
            members, header["changes"], header["models"], fit, limits, before, header["edition"]
        )


def _lot(user_id: str) -> bytes:
    return hashlib.sha256(user_id.encode(errors="surrogatepass")).digest()


def _from_format_1(header: Mapping[str, Any]) -> Calibration:
    """Its fits are of a model that is gone. The sample stays, and that it was calibrated."""
    users = (user for _, _, sample in header["panels"] for user in sample)
    model_ids = {channel[0]: "" for channel, *_ in header["panels"] + header["backends"]}
    return Calibration(model_ids=model_ids, fit=Fit(deliberate=bool(header["backends"]))).noting(
        users
    )


def _pack_tails(tails: Tails, arrays: list[NDArray[Any]]) -> list[Case]:
    arrays += [scale.similarities for scale in tails.values()]
    return list(tails)


def _unpack_tails(cases: Iterable[Any], arrays: Iterator[NDArray[Any]]) -> Tails:
    return {
        Case(tuple(map(tuple, channels)), with_height): Scale(next(arrays).copy())
        for channels, with_height in cases
    }


def _pack_fit(fit: Fit, arrays: list[NDArray[Any]]) -> object:
    for each in fit.backends.values():
        vectors, changes = each.vectors.astype(np.float16), each.changes.astype(np.float16)
        arrays += [each.marks, vectors, each.heights, each.narrowness, changes, each.changed]
    owners = [(channel, backend.owners) for channel, backend in fit.backends.items()]
    return owners, _pack_tails(fit.tails, arrays), fit.people, fit.deliberate


def _unpack_fit(fields: Any, arrays: Iterator[NDArray[Any]]) -> Fit:
    owners, cases, people, deliberate = fields
    backends = {}
    for (modality, lead), names in owners:
        marks, vectors, heights, narrowness, changes, changed = map(np.copy, islice(arrays, 6))
        rows = marks, vectors.astype(np.float32), heights, narrowness
        backends[modality, lead] = Backend(tuple(names), *rows, changes.astype(np.float32), changed)
    return Fit(backends, _unpack_tails(cases, arrays), people, deliberate)
