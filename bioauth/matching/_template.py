"""What is kept of a person: features that outlive any model, beside their embeddings."""

import json
import math
import time
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from bioauth._dsp import Vectors
from bioauth.matching._leads import Channel, pairings
from bioauth.matching._modality import LeadFeatures, ProcessedRecording
from bioauth.matching._packing import pack, unpack

MAX_ENROLLED_RECORDINGS = 24  # of each modality
MAX_LEARNED_VISITS, MAX_RECORDINGS_A_LEARNED_VISIT = 4, 3  # of each modality

# Recordings belong to different visits if one is above this heart rate, and faster than the other
# by this factor. Averaging them would blur the waves of both.
_RAISED_HEART_RATE, _HEART_RATE_FACTOR = 100, 1.2
_NOT_EMBEDDED = np.empty(0, np.float32)
# Most templates of a store have the same header, which says nothing about the person.
_parse_header = lru_cache(maxsize=64)(json.loads)


class TemplateEntry(NamedTuple):
    """One lead of one recording."""

    modality: str
    session: int  # numbers the visits: from 0 upwards if enrolled, from -1 downwards if learned
    recording: int  # the entries of one recording have the same number
    features: LeadFeatures
    model_id: str = ""  # of the model that computed the next four fields
    vector: Vectors = _NOT_EMBEDDED
    cohort_similarity: float = math.nan
    bandwidth_loss: float = math.nan
    amplitude: float = math.nan  # of the whole beat, as a natural log; NaN if unknown
    day: int = 0  # of the visit, in days since 1970; 0 if unknown
    device: str = ""  # empty for the store's original device
    tag: int = 0  # 24 bits that are the same throughout a template, by which a cohort knows it
    resemblance: float = math.nan  # the visit's score against the enrolment, when it was added

    @property
    def is_learned(self) -> bool:
        return self.session < 0

    @property
    def heart_rate(self) -> float:
        return 60 / self.features.period

    def embedded(
        self, model_id: str, vector: Vectors, similarity: float, loss: float, amplitude: float
    ) -> "TemplateEntry":
        """Return the entry with a model's output in it."""
        return TemplateEntry(*self[:4], model_id, vector, similarity, loss, amplitude, *self[9:])

    def __repr__(self) -> str:
        return f"<TemplateEntry {self.modality} {self.features.lead}>"  # no signals in logs


@dataclass(frozen=True, eq=False, repr=False)
class Template:
    """The entries of one person. A probe is a template too, of one attempt."""

    entries: tuple[TemplateEntry, ...]

    @classmethod
    def of(cls, recordings: Sequence[ProcessedRecording]) -> "Template":
        """Collect the features of some recordings. They are not embedded yet."""
        template, tag = cls(()), 0
        for number, processed in enumerate(recordings):
            leads, device = [*map(_rounded, processed.leads)], processed.device
            tag = tag or _tag_of(leads[0])
            entries = [
                TemplateEntry(processed.modality, 0, number, lead, device=device, tag=tag)
                for lead in leads
            ]
            template = cls(template.entries + template._under_own_names(entries))
        return template

    @cached_property
    def channels(self) -> dict[Channel, list[TemplateEntry]]:
        grouped: dict[Channel, list[TemplateEntry]] = {}
        for entry in self.entries:
            grouped.setdefault((entry.modality, entry.features.lead), []).append(entry)
        return grouped

    @cached_property
    def model_ids(self) -> set[tuple[str, str]]:
        """Each modality, with the id of a model that embedded it."""
        return {(entry.modality, entry.model_id) for entry in self.entries}

    @cached_property
    def cache(self) -> dict[object, Any]:
        """Holds what scoring has derived from this template."""
        return {}

    @property
    def layout(self) -> tuple[tuple[Channel, str], ...]:
        """Each lead, with the device of its first entry."""
        return tuple((channel, entries[0].device) for channel, entries in self.channels.items())

    @property
    def modalities(self) -> tuple[str, ...]:
        return tuple(sorted({entry.modality for entry in self.entries}))

    @property
    def recordings(self) -> int:
        """How many recordings were enrolled."""
        return len({entry.recording for entry in self.entries if not entry.is_learned})

    @property
    def adapted(self) -> int:
        """How many recordings were learned."""
        return len({entry.recording for entry in self.entries if entry.is_learned})

    def original(self) -> "Template":
        """Return the enrolment, without the visits that were learned since."""
        return Template(tuple(entry for entry in self.entries if not entry.is_learned))

    def without_visit(self, session: int) -> "Template":
        return Template(tuple(entry for entry in self.entries if entry.session != session))

    def only(self, modality: str) -> "Template":
        return Template(tuple(entry for entry in self.entries if entry.modality == modality))

    def lead(self, channel: Channel) -> "Template":
        return Template(tuple(self.channels[channel]))

    def by_visit(self) -> list["Template"]:
        visits = dict.fromkeys(entry.session for entry in self.entries)
        return [Template(tuple(e for e in self.entries if e.session == visit)) for visit in visits]

    def by_recording(self) -> list["Template"]:
        numbers = dict.fromkeys(entry.recording for entry in self.entries)
        return [Template(tuple(e for e in self.entries if e.recording == n)) for n in numbers]

    def with_enrolled(self, addition: "Template") -> "Template":
        """Add recordings as a new visit, or as several if their devices or heart rates differ."""
        template = self
        first_session = 1 + max((entry.session for entry in self.entries), default=-1)
        for recording in addition.by_recording():
            open_visits = [entry for entry in template.entries if entry.session >= first_session]
            new = 1 + max((entry.session for entry in template.entries), default=-1)
            session = _visit_to_join(recording.entries[0], open_visits, new)
            template = template._with(recording.entries, session, today())
        return template.tagged().bounded()

    def with_learned(self, probe: "Template", day: int | None = None) -> "Template":
        """Add a probe to a like visit of the same day, or else as a new learned visit."""
        template, day = self, today() if day is None else day
        for recording in probe.by_recording():
            # Only an operator may add a lead.
            entries = template._under_own_names(recording.entries)
            if known := [e for e in entries if (e.modality, e.features.lead) in self.channels]:
                open_visits = [e for e in template.entries if e.is_learned and e.day == day]
                new = min(0, *(entry.session for entry in template.entries)) - 1
                template = template._with(known, _visit_to_join(known[0], open_visits, new), day)
        return template.tagged().bounded()

    def bounded(self) -> "Template":
        """Keep the first and last enrolled recordings, and the learned visits that differ most."""
        kept: set[int] = set()
        for own in map(self.only, self.modalities):
            enrolled, half = _recording_numbers(own.original()), MAX_ENROLLED_RECORDINGS // 2
            kept.update(enrolled[:half], enrolled[-half:])
            visits = [visit for visit in own.by_visit() if visit.entries[0].is_learned]
            while len(visits) > MAX_LEARNED_VISITS:
                visits.remove(_most_redundant(visits, own.original()))
            for visit in visits:
                kept.update(_recording_numbers(visit)[-MAX_RECORDINGS_A_LEARNED_VISIT:])
        return Template(tuple(entry for entry in self.entries if entry.recording in kept))

    def _with(self, recording: Sequence[TemplateEntry], session: int, day: int) -> "Template":
        number = 1 + max((entry.recording for entry in self.entries), default=-1)
        entries = [e._replace(session=session, recording=number, day=day) for e in recording]
        return Template(self.entries + self._under_own_names(entries))

    def _under_own_names(self, entries: Sequence[TemplateEntry]) -> tuple[TemplateEntry, ...]:
        """Give the leads of one recording the names that this template has for them."""
        if not self.entries:
            return tuple(entries)
        choices = pairings(Template(tuple(entries)).channels, self.channels)
        names = {theirs: ours[1] for theirs, ours in choices[0]} if len(choices) == 1 else {}
        return tuple(
            e._replace(features=e.features.renamed(names[channel])) if channel in names else e
            for e in entries
            for channel in [(e.modality, e.features.lead)]
        )

    def tagged(self) -> "Template":
        """Give every entry the tag of the first, which is derived from it if it has none."""
        if not self.entries:
            return self
        tag = self.entries[0].tag or _tag_of(self.entries[0].features)
        return Template(tuple(e if e.tag == tag else e._replace(tag=tag) for e in self.entries))

    def to_bytes(self) -> bytes:
        """Serialise the template as docs/reference/store-format.md describes."""
        header, numbers, rows = [], [], []
        for e in self.entries:
            lead, source = e.features, (e.modality, e.session, e.recording)
            header.append((*source, lead.lead, e.model_id, len(e.vector), e.device))
            measures = lead.period, lead.quality, lead.log_amplitude
            estimates = e.cohort_similarity, e.bandwidth_loss
            numbers.append((*measures, *estimates, e.day, e.tag, e.resemblance, e.amplitude))
            rows.append(np.concatenate((e.vector, lead.shape)).astype(np.float16))
        return pack(header, [np.array(numbers, np.float32), *rows])

    @classmethod
    def from_bytes(cls, record: bytes) -> "Template":
        """Read what `to_bytes` wrote, in any store format. Older ones have fewer fields."""
        header, (numbers, *rows) = unpack(record, _parse_header)
        defaults = [math.nan, math.nan, math.nan, 0, 0, math.nan, math.nan][numbers.shape[1] - 2 :]
        entries = []
        for fields, measures, row in zip(header, numbers.tolist(), rows, strict=True):
            modality, session, recording, lead, model_id, width, *device = fields
            *of_lead, similarity, loss, day, tag, resemblance, amplitude = measures + defaults
            values = row.astype(np.float32)
            features = LeadFeatures(lead, values[width:], *of_lead)
            embedding = model_id, values[:width], similarity, loss, amplitude
            origin = int(day), "".join(device), int(tag), resemblance
            entries.append(
                TemplateEntry(modality, session, recording, features, *embedding, *origin)
            )
        return cls(tuple(entries))._from_older_format() if defaults else cls(tuple(entries))

    def _from_older_format(self) -> "Template":
        """Add a tag, and number the learned visits, which all had session -1."""
        days = list(dict.fromkeys(entry.day for entry in self.entries if entry.is_learned))
        entries = (
            e._replace(session=-1 - days.index(e.day)) if e.is_learned else e for e in self.entries
        )
        return Template(tuple(entries)).tagged()


def today() -> int:
    """Return the date in UTC, in days since 1970."""
    return int(time.time() // 86_400)


def as_stored(values: Vectors) -> Vectors:
    """Round as `to_bytes` does, so that a template scores the same before and after storing."""
    return values.astype(np.float16).astype(np.float32)


def similar_heart_rates(first: TemplateEntry, second: TemplateEntry) -> bool:
    """Return False if one of the two seems to have been recorded after exercise."""
    slower, faster = sorted((first.heart_rate, second.heart_rate))
    return faster <= _RAISED_HEART_RATE or faster <= _HEART_RATE_FACTOR * slower


def _visit_to_join(entry: TemplateEntry, others: Iterable[TemplateEntry], new: int) -> int:
    """Return the session of a like recording among `others`, or else `new`."""
    for other in others:
        same_device = other.device == entry.device or other.modality != entry.modality
        if same_device and similar_heart_rates(entry, other):
            return other.session
    return new


def _most_redundant(learned: Sequence[Template], enrolment: Template) -> Template:
    """Return the oldest learned visit that has a like one in the template, or else the oldest."""
    visits = [*learned, *enrolment.by_visit()]
    for older, other in combinations(visits, 2):
        first, second = older.entries[0], other.entries[0]
        alike = first.device == second.device and similar_heart_rates(first, second)
        if alike and older in learned[:-1]:
            return older
    return learned[0]


def _recording_numbers(template: Template) -> list[int]:
    return sorted({entry.recording for entry in template.entries})


def _rounded(lead: LeadFeatures) -> LeadFeatures:
    numbers = np.array([lead.period, lead.quality, lead.log_amplitude], np.float32)
    return LeadFeatures(lead.lead, as_stored(lead.shape), *numbers.tolist())


def _tag_of(lead: LeadFeatures) -> int:
    return zlib.crc32(lead.shape.tobytes()) % 0xFFFFFF + 1  # a 32-bit float holds 24 bits
