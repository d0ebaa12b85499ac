"""The small interface through which ECG and heart sound meet matching."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bioauth.recording import Recording

Floats = NDArray[np.float64]
Vectors = NDArray[np.float32]


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """What one lead of one recording says about its person, independent of any model."""

    lead: str  # a standard name such as "I" or "V2"; else "#0", "#1"... by position
    shape: Vectors  # flat: the mean beat, or band spectra by heart state
    period: float  # seconds a beat
    quality: float  # 0 to 1: how well the recording pins `shape` down


@dataclass(frozen=True, eq=False, repr=False)
class Reading:
    """A usable recording, after its front end."""

    modality: str
    traces: tuple[Trace, ...]  # one for each usable lead
    beat_times: Floats  # seconds, ascending: every R wave or S1 onset found
    clean: NDArray[np.bool_]  # which of those beats went into the traces
    beats: Vectors  # each beat of the best lead, aligned, a row each; never stored
    duration: float
    asides: tuple["Reading", ...] = ()  # its other leads and excerpts, for the replay check alone

    @property
    def heart_rate(self) -> float:
        return 60 / self.traces[0].period


class Model(Protocol):
    """A trained comparison of traces."""

    id: str  # changes with the weights, so that stored embeddings are made again
    cohort: Vectors  # embeddings of strangers, against which similarities are normalised
    scale: Floats  # the shipped score scale: see `matching._scale.Scale`
    bend: float  # 0 to under 1: stretches cosines near 1, where impostors thin out fast
    separation: float  # how many impostor deviations a person's later-day probe typically scores

    def embed(self, traces: Sequence[Trace]) -> Vectors:
        """Unit rows whose dot product is the similarity."""

    def describe(self, traces: Sequence[Trace]) -> Vectors:
        """Rows of plain features, to which a site fits its own linear back end."""

    def refine(self, probes: Sequence[Trace], enrolled: Sequence[Trace]) -> Vectors:
        """Evidence that no dot product can hold, a row a probe; added after normalising."""


class Modality(Protocol):
    """What `ecg._frontend` and `pcg._frontend` both provide."""

    def measure(self, recording: Recording, max_heart_rate: float) -> Reading:
        """Raise `PoorSignalError` when nothing is usable."""

    def model(self) -> Model:
        """The shipped model, loaded once."""

    def warm(self) -> None:
        """Load or compile every kernel that `measure` and the model need."""


def unit(rows: Vectors) -> Vectors:
    """Each row at length 1. A row of zeros stays so."""
    return np.asarray(rows / (np.sqrt(np.vecdot(rows, rows))[..., None] + 1e-20), np.float32)
