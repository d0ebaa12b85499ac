"""The fingerprints of one user's recordings, and how they are stored."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Literal

import numpy as np

from bioauth._replay._crop import as_crop
from bioauth._replay._digests import digests_of, holds_any
from bioauth._replay._loop import is_looped
from bioauth._replay._marks import Marks, mark_beats, marks_and_departures, recording_starts
from bioauth._replay._search import is_copy, is_suspect
from bioauth.errors import TamperError
from bioauth.matching import ProcessedRecording, ReplayTraits
from bioauth.recording import Recording

Kind = Literal["enrolled", "accepted", "refused"]

# Beats kept, at 8 bytes each. Each kind has its own room, so refusals cannot flush the rest.
ROOM: dict[Kind, int] = {"enrolled": 4096, "accepted": 4096, "refused": 512}
_WORD, _STORED = 8, np.dtype("<u8")
_SHORTEST_KEPT = 8
_BEATS_A_DIGEST = 2  # of room
# By format: the numbers of marks of each kind, and then of digests.
_HEADERS = {b"\1": struct.Struct("<xIII"), b"\2": struct.Struct("<xIIIIII")}


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Fingerprints of one user's recordings, oldest first. Immutable, and at most 105 kB.

    Marks and digests are kept as they are stored, in little-endian words of 8 bytes.
    """

    enrolled: bytes = b""
    accepted: bytes = b""
    refused: bytes = b""
    digests: Mapping[Kind, bytes] = field(default_factory=lambda: dict.fromkeys(ROOM, b""))

    def remember(self, recordings: Sequence[ProcessedRecording], kind: Kind) -> "History":
        """Attempts push out the oldest of their own kind. Enrolments stay."""
        marks, digests, room = (
            getattr(self, kind),
            self.digests[kind],
            ROOM[kind] // _BEATS_A_DIGEST,
        )
        for processed in recordings:
            marks += _as_bytes(_fingerprint(processed))
            digests += _as_bytes(processed.digests)
        if kind == "enrolled":
            marks = _as_bytes(_shorten_longest(_as_words(marks), ROOM[kind]))
            if (count := len(digests) // _WORD) > room:
                digests = _as_bytes(_as_words(digests)[np.arange(room) * count // room])
        kept = {**vars(self), "digests": {**self.digests, kind: digests[-_WORD * room :]}}
        return History(**kept | {kind: marks[-_WORD * ROOM[kind] :]})

    def has_samples_of(self, recordings: Sequence[Recording]) -> bool:
        """Whether any of `recordings` shares a stretch, sample for sample, with one remembered."""
        known = _as_words(*self.digests.values())
        return any(holds_any(recording, known) for recording in recordings)

    def has_seen(self, recordings: Sequence[ProcessedRecording]) -> bool:
        """Whether any of `recordings` shares a stretch with a remembered recording."""
        seen = self._marks()
        return any(
            is_copy(part, seen)
            for processed in recordings
            for part in (processed, *processed.replay_segments)
        )

    def resembles(self, processed: ProcessedRecording) -> bool:
        """Whether it may: grounds to hear more, and none to refuse."""
        seen = self._marks()
        return any(is_suspect(part, seen) for part in (processed, *processed.replay_segments))

    def to_bytes(self) -> bytes:
        parts = [self.enrolled, self.accepted, self.refused, *self.digests.values()]
        return struct.pack("<B6I", 2, *[len(part) // _WORD for part in parts]) + b"".join(parts)

    @classmethod
    def from_bytes(cls, data: bytes) -> "History":
        header = _HEADERS.get(bytes(data[:1]))
        if header and len(data) >= header.size:
            counts = (*header.unpack_from(data), 0, 0, 0)[:6]
            ends = list(accumulate([_WORD * count for count in counts], initial=header.size))
            if len(data) == ends[-1]:
                parts = [data[start:end] for start, end in pairwise(ends)]
                return cls(parts[0], parts[1], parts[2], dict(zip(ROOM, parts[3:], strict=True)))
        raise TamperError("A replay history is damaged or of a newer release: restore or upgrade.")

    def _marks(self) -> Marks:
        return _as_words(self.enrolled, self.accepted, self.refused)


def _as_words(*parts: bytes) -> Marks:
    # The array is always writable, so that each kernel is compiled only once.
    return np.frombuffer(bytearray().join(parts), _STORED).astype(np.uint64, copy=False)


def _as_bytes(words: Marks) -> bytes:
    return words.astype(_STORED, copy=False).tobytes()


def _fingerprint(processed: ProcessedRecording) -> Marks:
    """Without the leads that are known already by another's rhythm, and would only take up room."""
    marks, end = mark_beats(processed), processed.beat_times[-1]
    for segment in processed.replay_segments:
        if segment.beat_times[-1] > end + 1 or not is_copy(segment, marks):
            marks = np.concatenate((marks, mark_beats(segment)))
    return marks


def _shorten_longest(marks: Marks, room: int) -> Marks:
    """Make room by cutting long recordings short, so that each is still known."""
    if len(marks) <= room:
        return marks
    recordings = np.split(marks, recording_starts(marks)[1:])
    lengths = np.array([len(recording) for recording in recordings])
    limits = range(min(lengths.max(), room), _SHORTEST_KEPT, -1)
    limit = next((n for n in limits if np.minimum(lengths, n).sum() <= room), _SHORTEST_KEPT)
    return np.concatenate([recording[:limit] for recording in recordings])


def warm() -> None:
    """Load or compile the kernels."""
    beats = np.eye(8, 175, dtype=np.float32)
    processed = ProcessedRecording(
        "", (), np.arange(8.0), np.ones(8, np.bool_), beats, 8.0, ReplayTraits()
    )
    History().remember([processed], "refused").has_seen([processed])
    marks, departures = marks_and_departures(processed, stretch=1.1)
    as_crop(marks, departures, marks, 1.0)
    holds_any(ramp := Recording(np.arange(100.0), 100), digests_of(ramp))
    is_looped(processed)
