"""The small interface through which ECG and heart sound meet matching."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats, Vectors
from bioauth.matching._scale import Scale
from bioauth.recording import Recording


@dataclass(frozen=True, eq=False, repr=False)
class LeadFeatures:
    """What one lead of one recording says about its person, independent of any model."""

    lead: str  # a standard name such as "I" or "V2"; "#0", "#1"... by position; "II-I"
    shape: Vectors  # flat: the mean beat, or band spectra by heart state
    period: float  # seconds a beat
    quality: float  # 0 to 1: how well the recording pins `shape` down
    height: float = math.nan  # log of the QRS's height, in the recording's unit; NaN if unknown


@dataclass(frozen=True)
class ReplayTraits:
    """What the replay check must know of a modality's beats."""

    envelopes: bool = False  # they are smooth outlines, which vary in few ways, and not waveforms
    may_be_paced: bool = False  # a pacemaker can time them as exactly as a loop does
    ragged_ends: bool = False  # the first and last may be cut short, or distorted by filters
    # Moves times and beats to a point of each beat that no crop of the recording can change.
    anchor: Callable[[Floats, Vectors], tuple[Floats, Vectors]] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ProcessedRecording:
    """A usable recording, after its front end."""

    modality: str
    leads: tuple[LeadFeatures, ...]  # one for each usable lead
    beat_times: Floats  # seconds, ascending: every R wave or S1 onset found
    clean: NDArray[np.bool_]  # which of those beats went into `leads`
    beats: Vectors  # each beat of the best lead, aligned, a row each; never stored
    duration: float
    traits: ReplayTraits
    replay_segments: tuple["ProcessedRecording", ...] = ()  # its other leads and excerpts
    # Of its samples, for the replay check. No front end need fill them in.
    digests: NDArray[np.uint64] = field(default_factory=lambda: np.empty(0, np.uint64))

    @property
    def heart_rate(self) -> float:
        return 60 / self.leads[0].period


class Embeddings(NamedTuple):
    """A row for each lead."""

    vectors: Vectors  # unit rows whose dot product is the similarity
    crowding: Vectors  # the cosine that the nearest strangers may have with it: a cautious estimate
    narrowness: Vectors  # the `level_of` crowding that its sensor is likely to give everyone


class Model(Protocol):
    """A trained comparison of leads' features."""

    id: str  # changes with the weights, so that stored embeddings are made again
    scale: Scale  # what impostors' similarities reach
    site_scale: Scale  # the same under a site's own back end, before the site has corrected it
    cosine_warp: float  # 0 to under 1: stretches cosines near 1, where impostors thin out fast
    crowding_share: float  # how much of the crowding is taken off a cosine
    separation: float  # the z-score that a person's later-day probe typically reaches

    def embed(self, leads: Sequence[LeadFeatures]) -> Embeddings:
        """What a template keeps, so that it is worked out once."""

    def refine(self, probes: Sequence[LeadFeatures], enrolled: Sequence[LeadFeatures]) -> Vectors:
        """Evidence that no dot product can hold, a row a probe; added after normalising."""


class Modality(Protocol):
    """What the packages `ecg` and `pcg` both provide."""

    def measure(self, recording: Recording, max_heart_rate: float) -> ProcessedRecording:
        """Raise `PoorSignalError` when nothing is usable."""

    def shipped_model(self) -> Model:
        """The shipped model, loaded once."""

    def warm(self) -> None:
        """Load or compile every kernel that `measure` and the model need."""
