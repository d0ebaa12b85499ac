"""What is kept of a person: features that outlive any model, beside their embeddings."""

import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bioauth._dsp import Vectors, unit
from bioauth.matching._modality import LeadFeatures
from bioauth.matching._packing import pack, unpack

Channel = tuple[str, str]  # modality and lead

ADAPTED = -1  # in place of a session's number: learned from an accepted or confirmed probe
JOINT = "-"  # in the name of a lead that is the difference of two others
OTHER_GAIN = 1.2  # log: heights further apart than this were recorded in another unit or gain
_ALONE = np.broadcast_to(np.float32(1), 1)  # the weights of a single entry; read-only


@dataclass(frozen=True, eq=False, repr=False)
class TemplateEntry:
    """One lead of one recording."""

    modality: str
    session: int
    recording: int  # the entries of one recording share it
    features: LeadFeatures
    model_id: str
    vector: Vectors
    day: int = 0  # since 1970, on which it was learned; 0 for an enrolment

    @property
    def visit(self) -> tuple[int, int]:
        return self.session, self.day


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """All entries of one lead, averaged so that each visit counts alike, however many it gave."""

    entries: tuple[TemplateEntry, ...]
    weights: Vectors
    features: LeadFeatures
    vector: Vectors

    @classmethod
    def of(cls, entries: Sequence[TemplateEntry]) -> "Summary":
        if len(entries) == 1:
            return cls(tuple(entries), _ALONE, entries[0].features, entries[0].vector)
        visits = [entry.visit for entry in entries]
        shares = [entry.features.quality / visits.count(entry.visit) for entry in entries]
        weights = np.array(shares, np.float32) + np.float32(1e-6)
        weights /= weights.sum()
        best = entries[int(np.argmax(weights))].features
        return cls(
            tuple(entries), weights, best, unit(weights @ [entry.vector for entry in entries])
        )

    @cached_property
    def height(self) -> float:
        """Of the entries in the same unit as the first that has one; else NaN."""
        pairs = zip((e.features.height for e in self.entries), self.weights.tolist(), strict=True)
        known = [pair for pair in pairs if math.isfinite(pair[0])]
        alike = [pair for pair in known if abs(pair[0] - known[0][0]) < OTHER_GAIN]
        return sum(h * w for h, w in alike) / sum(w for _, w in alike) if alike else math.nan

    @cached_property
    def mark(self) -> int:
        """Tells one enrolment from all others, whatever it has learned since."""
        return zlib.crc32(self.entries[0].features.shape.tobytes())


@dataclass(frozen=True, eq=False, repr=False)
class Template:
    """The entries of one person. A probe is a template too, of one attempt."""

    entries: tuple[TemplateEntry, ...]

    @cached_property
    def channels(self) -> dict[Channel, Summary]:
        grouped: dict[Channel, list[TemplateEntry]] = {}
        for entry in self.entries:
            grouped.setdefault((entry.modality, entry.features.lead), []).append(entry)
        return {channel: Summary.of(entries) for channel, entries in grouped.items()}

    @property
    def modalities(self) -> tuple[str, ...]:
        return tuple(sorted({entry.modality for entry in self.entries}))

    @property
    def recordings(self) -> int:
        return len({entry.recording for entry in self.entries if entry.session != ADAPTED})

    @property
    def adapted(self) -> int:
        return len({entry.recording for entry in self.entries if entry.session == ADAPTED})

    def original(self) -> "Template":
        """Without what it has learned since its enrolment."""
        return Template(tuple(entry for entry in self.entries if entry.session != ADAPTED))

    def only(self, modality: str) -> "Template":
        return Template(tuple(entry for entry in self.entries if entry.modality == modality))

    def lead(self, channel: Channel) -> "Template":
        return Template(self.channels[channel].entries)

    def by_visit(self) -> list["Template"]:
        visits = dict.fromkeys(entry.visit for entry in self.entries)
        return [Template(tuple(e for e in self.entries if e.visit == visit)) for visit in visits]

    def by_recording(self) -> list["Template"]:
        numbers = dict.fromkeys(entry.recording for entry in self.entries)
        return [Template(tuple(v for v in self.entries if v.recording == n)) for n in numbers]

    def to_bytes(self) -> bytes:
        header = [
            (v.modality, v.session, v.recording, v.features.lead, v.model_id, len(v.vector))
            for v in self.entries
        ]
        numbers = np.array(
            [
                (v.features.period, v.features.quality, v.features.height, v.day)
                for v in self.entries
            ],
            np.float32,
        )
        rows = [
            np.concatenate((v.vector, v.features.shape)).astype(np.float16) for v in self.entries
        ]
        return pack(header, [numbers, *rows])

    @classmethod
    def from_bytes(cls, record: bytes) -> "Template":
        header, (numbers, *rows) = unpack(record)
        entries = []
        for fields, (period, quality, *more), row in zip(
            header, numbers.tolist(), rows, strict=True
        ):
            modality, session, recording, lead, model_id, width = fields
            height, day = more or (math.nan, 0)  # format 1 kept neither
            values = row.astype(np.float32)
            features = LeadFeatures(lead, values[width:], period, quality, height)
            vector = values[:width]
            entries.append(
                TemplateEntry(modality, session, recording, features, model_id, vector, int(day))
            )
        return cls(tuple(entries))


def counterpart(
    channel: Channel, siblings: Iterable[Channel], among: Iterable[Channel]
) -> Channel | None:
    """The channel of the same name or, if one of the two has no name, at the same position.

    `siblings` are the channels that came with `channel`, in order.
    """
    modality, lead = channel
    theirs = [other for other in among if other[0] == modality]
    if channel in theirs or JOINT in lead:
        return channel if channel in theirs else None
    theirs = [other for other in theirs if JOINT not in other[1]]
    ours = [other for other in siblings if other[0] == modality and JOINT not in other[1]]
    ours = ours or [channel]
    for index, other in enumerate(theirs):
        unnamed = lead.startswith("#") or other[1].startswith("#")
        if (
            unnamed
            and other not in ours
            and _position(other, index) == _position(channel, ours.index(channel))
        ):
            return other
    return None


def _position(channel: Channel, index: int) -> int:
    return int(channel[1][1:]) if channel[1].startswith("#") else index


def as_stored(values: Vectors) -> Vectors:
    """Rounded as `to_bytes` does, so that a template scores the same before and after storing."""
    return values.astype(np.float16).astype(np.float32)
