"""What is kept of a person: traces that outlive any model, beside their embeddings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bioauth._modality import Trace, Vectors, unit
from bioauth.matching._packing import pack, unpack

Channel = tuple[str, str]  # modality and lead

ADAPTED = -1  # in place of a session's number: learned from an accepted probe
_ALONE = np.broadcast_to(np.float32(1), 1)  # the weights of a single view; read-only


@dataclass(frozen=True, eq=False, repr=False)
class View:
    """One lead of one recording."""

    modality: str
    session: int
    recording: int  # the views of one recording share it
    trace: Trace
    model_id: str
    vector: Vectors


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """All views of one lead, averaged so that each session counts alike."""

    views: tuple[View, ...]
    weights: Vectors
    trace: Trace
    vector: Vectors

    @classmethod
    def of(cls, views: Sequence[View]) -> "Summary":
        if len(views) == 1:
            return cls(tuple(views), _ALONE, views[0].trace, views[0].vector)
        sessions = [view.session for view in views]
        shares = [view.trace.quality / sessions.count(view.session) ** 0.5 for view in views]
        weights = np.array(shares, np.float32) + np.float32(1e-6)
        weights /= weights.sum()
        best = views[int(np.argmax(weights))].trace
        return cls(tuple(views), weights, best, unit(weights @ [view.vector for view in views]))


@dataclass(frozen=True, eq=False, repr=False)
class Template:
    """The views of one person. A probe is a template too, of one attempt."""

    views: tuple[View, ...]

    @cached_property
    def channels(self) -> dict[Channel, Summary]:
        grouped: dict[Channel, list[View]] = {}
        for view in self.views:
            grouped.setdefault((view.modality, view.trace.lead), []).append(view)
        return {channel: Summary.of(views) for channel, views in grouped.items()}

    @property
    def modalities(self) -> tuple[str, ...]:
        return tuple(sorted({view.modality for view in self.views}))

    @property
    def recordings(self) -> int:
        return len({view.recording for view in self.views if view.session != ADAPTED})

    @property
    def adapted(self) -> int:
        return len({view.recording for view in self.views if view.session == ADAPTED})

    def original(self) -> "Template":
        """Without what adaptation added."""
        return Template(tuple(view for view in self.views if view.session != ADAPTED))

    def only(self, modality: str) -> "Template":
        return Template(tuple(view for view in self.views if view.modality == modality))

    def by_recording(self) -> list["Template"]:
        numbers = dict.fromkeys(view.recording for view in self.views)
        return [Template(tuple(v for v in self.views if v.recording == n)) for n in numbers]

    def to_bytes(self) -> bytes:
        header = [
            (v.modality, v.session, v.recording, v.trace.lead, v.model_id, len(v.vector))
            for v in self.views
        ]
        numbers = np.array([(v.trace.period, v.trace.quality) for v in self.views], np.float32)
        rows = [np.concatenate((v.vector, v.trace.shape)).astype(np.float16) for v in self.views]
        return pack(header, [numbers, *rows])

    @classmethod
    def from_bytes(cls, record: bytes) -> "Template":
        header, (numbers, *rows) = unpack(record)
        views = []
        for fields, (period, quality), row in zip(header, numbers.tolist(), rows, strict=True):
            modality, session, recording, lead, model_id, width = fields
            values = row.astype(np.float32)
            trace = Trace(lead, values[width:], period, quality)
            views.append(View(modality, session, recording, trace, model_id, values[:width]))
        return cls(tuple(views))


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
