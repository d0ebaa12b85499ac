"""What a store has learned about its own sensor and people, and how it is stored."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioauth.matching import ADAPTED, Backend, Channel, Scale, Summary, Template, pack, unpack

SAMPLE_SIZE = 200  # people a lead: 19,900 pairs, enough to see a rate of 1 in 1,000
_SAMPLE_ENTRIES = 3


@dataclass(frozen=True, eq=False, repr=False)
class ImpostorSample:
    """A uniform sample of the people enrolled on one lead, and the scale that they bear out."""

    records: Mapping[str, bytes] = field(default_factory=dict)
    model_id: str = ""
    tail_correction: Scale | None = None

    def people(self) -> dict[str, Template]:
        return {user: Template.from_bytes(record) for user, record in self.records.items()}

    def admits(self, user_id: str) -> bool:
        return len(self.records) < SAMPLE_SIZE or _lot(user_id) <= self._last_lot

    @cached_property
    def _last_lot(self) -> bytes:
        return max(map(_lot, self.records))


def sample_record(summary: Summary) -> bytes:
    enrolled = [entry for entry in summary.entries if entry.session != ADAPTED]
    return Template(tuple(enrolled[-_SAMPLE_ENTRIES:])).to_bytes()


def sampled(records: Mapping[str, bytes]) -> dict[str, bytes]:
    """Those with the lowest lots: the same sample in whatever order people enrol."""
    return {user: records[user] for user in sorted(records, key=_lot)[:SAMPLE_SIZE]}


def _lot(user_id: str) -> bytes:
    return hashlib.sha256(user_id.encode(errors="surrogatepass")).digest()


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """Impostor samples are kept up by the store itself; back ends come from `calibrate`."""

    samples: Mapping[Channel, ImpostorSample] = field(default_factory=dict)
    backends: Mapping[Channel, Backend] = field(default_factory=dict)

    @property
    def members(self) -> frozenset[str]:
        return frozenset(user for sample in self.samples.values() for user in sample.records)

    @property
    def vacancies(self) -> int:
        return SAMPLE_SIZE - max((len(p.records) for p in self.samples.values()), default=0)

    def to_bytes(self) -> bytes:
        arrays: list[NDArray[Any]] = []
        for sample in self.samples.values():
            arrays += [
                sample.tail_correction.similarities if sample.tail_correction else np.empty(0),
                np.cumsum([0, *map(len, sample.records.values())], dtype=np.int64),
                np.frombuffer(b"".join(sample.records.values()), np.uint8),
            ]
        for site in self.backends.values():
            arrays += [site.centre, site.whitening, site.mean, site.projection, site.cohort]
            arrays.append(site.scale.similarities)
        header = {
            "panels": [(c, p.model_id, list(p.records)) for c, p in self.samples.items()],
            "backends": [
                (c, b.model_id, b.linear_share, b.owners) for c, b in self.backends.items()
            ],
        }
        return pack(header, arrays)

    @classmethod
    def from_bytes(cls, record: bytes) -> "Calibration":
        header, unpacked = unpack(record)
        arrays = iter(unpacked)
        samples, backends = {}, {}
        for (modality, lead), model_id, users in header["panels"]:
            tail_correction, bounds, joined = (
                next(arrays),
                next(arrays).tolist(),
                next(arrays).tobytes(),
            )
            records = {user: joined[bounds[n] : bounds[n + 1]] for n, user in enumerate(users)}
            samples[modality, lead] = ImpostorSample(
                records, model_id, Scale(tail_correction) if len(tail_correction) else None
            )
        for (modality, lead), model_id, share, owners in header["backends"]:
            centre, whitening, mean, projection, cohort, scale = map(np.copy, islice(arrays, 6))
            backends[modality, lead] = Backend(
                model_id,
                centre,
                whitening,
                mean,
                projection,
                share,
                cohort,
                tuple(owners),
                Scale(scale),
            )
        return cls(samples, backends)
