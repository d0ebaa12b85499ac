"""What is kept of a person: features that outlive any model, beside their embeddings."""

import json
import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bioauth._dsp import Vectors
from bioauth.matching._modality import LeadFeatures
from bioauth.matching._packing import pack, unpack

Channel = tuple[str, str]  # modality and lead

ADAPTED = -1  # in place of a session's number: learned from an accepted or confirmed probe
JOINT = "-"  # in the name of a lead that is the difference of two others
OTHER_GAIN = 1.2  # log: heights further apart than this were recorded in another unit or gain
_STRETCH_POWER = 0.75  # at which strangers pass as often against several days as against one
# Most templates of a store have the same header, which says nothing of the person.
_parse_header = lru_cache(maxsize=64)(json.loads)


@dataclass(frozen=True, eq=False, repr=False)
class TemplateEntry:
    """One lead of one recording."""

    modality: str
    session: int
    recording: int  # the entries of one recording share it
    features: LeadFeatures
    model_id: str
    vector: Vectors
    crowding: float
    narrowness: float
    day: int = 0  # since 1970, on which it was learned; 0 for an enrolment

    @property
    def visit(self) -> tuple[int, int]:
        return self.session, self.day


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """All entries of one lead, averaged so that each visit counts alike, however many it gave."""

    entries: tuple[TemplateEntry, ...]
    weights: list[float]
    features: LeadFeatures  # of the entry that weighs most
    vector: Vectors
    crowding: float
    height: float  # of the entries in the same unit as the first that has one; else NaN

    @classmethod
    def of(cls, entries: Sequence[TemplateEntry]) -> "Summary":
        if len(entries) == 1:
            only, features = entries[0], entries[0].features
            return cls((only,), [1.0], features, only.vector, only.crowding, features.height)
        visits = [entry.visit for entry in entries]
        weights = [entry.features.quality / visits.count(entry.visit) + 1e-6 for entry in entries]
        best = entries[weights.index(max(weights))]
        shares = np.array(weights, np.float32) / sum(weights)
        mean = shares @ np.array([entry.vector for entry in entries])
        length = math.sqrt(mean @ mean) + 1e-12
        # Stretched to unit length again, the mean comes nearer to strangers too.
        crowding = float(shares @ [entry.crowding for entry in entries]) / length**_STRETCH_POWER
        parts = mean / length, min(crowding, 1.0), _height(entries, weights)
        return cls(tuple(entries), weights, best.features, *parts)

    @property
    def narrowness(self) -> float:
        return sum(entry.narrowness for entry in self.entries) / len(self.entries)

    @cached_property
    def mark(self) -> int:
        """Tells one enrolment from all others, whatever it has learned since."""
        return zlib.crc32(self.entries[0].features.shape.tobytes())


def _height(entries: Sequence[TemplateEntry], weights: Sequence[float]) -> float:
    first, total, weighed = math.nan, 0.0, 0.0
    for entry, weight in zip(entries, weights, strict=True):
        height = entry.features.height
        first = first if math.isfinite(first) else height
        if abs(height - first) < OTHER_GAIN:
            total, weighed = total + weight * height, weighed + weight
    return total / weighed if weighed else math.nan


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
        return [Template(tuple(e for e in self.entries if e.recording == n)) for n in numbers]

    def to_bytes(self) -> bytes:
        header, numbers, rows = [], [], []
        for entry in self.entries:
            features, source = entry.features, (entry.modality, entry.session, entry.recording)
            header.append((*source, features.lead, entry.model_id, len(entry.vector)))
            measures = features.period, features.quality, features.height
            numbers.append((*measures, entry.crowding, entry.narrowness, entry.day))
            rows.append(np.concatenate((entry.vector, features.shape)).astype(np.float16))
        return pack(header, [np.array(numbers, np.float32), *rows])

    @classmethod
    def from_bytes(cls, record: bytes) -> "Template":
        header, (numbers, *rows) = unpack(record, _parse_header)
        entries = []
        for fields, (period, quality, *more), row in zip(
            header, numbers.tolist(), rows, strict=True
        ):
            modality, session, recording, lead, model_id, width = fields
            # Format 1 kept none of these.
            height, crowding, narrowness, day = more or (math.nan, math.nan, math.nan, 0)
            values = row.astype(np.float32)
            features = LeadFeatures(lead, values[width:], period, quality, height)
            embedded = model_id, values[:width], crowding, narrowness
            entries.append(
                TemplateEntry(modality, session, recording, features, *embedded, int(day))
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
