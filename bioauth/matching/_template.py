"""What is kept of a person: features that outlive any model, beside their embeddings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bioauth._dsp import Vectors, unit
from bioauth.matching._modality import LeadFeatures
from bioauth.matching._packing import pack, unpack

Channel = tuple[str, str]  # modality and lead

ADAPTED = -1  # in place of a session's number: learned from an accepted probe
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


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """All entries of one lead, averaged so that each session counts alike."""

    entries: tuple[TemplateEntry, ...]
    weights: Vectors
    features: LeadFeatures
    vector: Vectors

    @classmethod
    def of(cls, entries: Sequence[TemplateEntry]) -> "Summary":
        if len(entries) == 1:
            return cls(tuple(entries), _ALONE, entries[0].features, entries[0].vector)
        sessions = [entry.session for entry in entries]
        shares = [
            entry.features.quality / sessions.count(entry.session) ** 0.5 for entry in entries
        ]
        weights = np.array(shares, np.float32) + np.float32(1e-6)
        weights /= weights.sum()
        best = entries[int(np.argmax(weights))].features
        return cls(
            tuple(entries), weights, best, unit(weights @ [entry.vector for entry in entries])
        )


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
        """Without what adaptation added."""
        return Template(tuple(entry for entry in self.entries if entry.session != ADAPTED))

    def only(self, modality: str) -> "Template":
        return Template(tuple(entry for entry in self.entries if entry.modality == modality))

    def by_recording(self) -> list["Template"]:
        numbers = dict.fromkeys(entry.recording for entry in self.entries)
        return [Template(tuple(v for v in self.entries if v.recording == n)) for n in numbers]

    def to_bytes(self) -> bytes:
        header = [
            (v.modality, v.session, v.recording, v.features.lead, v.model_id, len(v.vector))
            for v in self.entries
        ]
        numbers = np.array(
            [(v.features.period, v.features.quality) for v in self.entries], np.float32
        )
        rows = [
            np.concatenate((v.vector, v.features.shape)).astype(np.float16) for v in self.entries
        ]
        return pack(header, [numbers, *rows])

    @classmethod
    def from_bytes(cls, record: bytes) -> "Template":
        header, (numbers, *rows) = unpack(record)
        entries = []
        for fields, (period, quality), row in zip(header, numbers.tolist(), rows, strict=True):
            modality, session, recording, lead, model_id, width = fields
            values = row.astype(np.float32)
            features = LeadFeatures(lead, values[width:], period, quality)
            entries.append(
                TemplateEntry(modality, session, recording, features, model_id, values[:width])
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
    if channel in theirs:
        return channel
    ours = [other for other in siblings if other[0] == modality] or [channel]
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
