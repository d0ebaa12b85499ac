"""Finds the whole cycles of a heart sound, times them precisely and flags the clean ones."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats, Vectors, correlate, light_kernel, median, unit
from bioauth.pcg._hsmm import Runs, decode
from bioauth.pcg._network import FRAME_RATE, HOP, S1, band_powers, state_probabilities
from bioauth.pcg._signal import FS, excerpts

_SMOOTHING = (np.hanning(25) / 12).astype(np.float32)
_HALF_SOUND = 60  # samples on either side of the centre of S1 or S2
_MIN_CONFIDENCE = 0.45
_MAX_EXCESS = 1.2  # log power by which a clean cycle may differ from the median one
_KNEE, _COMPRESSION = 0.65, 0.35  # power above this quantile is raised to this exponent
_APART = 14  # frames between two first sounds, at least
_R_TO_S1 = 0.07  # seconds from an R wave to the loudest part of S1


@dataclass(frozen=True, eq=False, repr=False)
class Cycles:
    """The cycles of one sound. All but the first two arrays have a value for each cycle.

    Positions are in samples.
    """

    sound: Vectors
    envelope: Vectors
    s1: Floats  # centre
    s2: Floats  # centre
    end: Floats  # centre of the next S1
    confidence: Floats  # 0 to 1: how far the network agrees with the decoded states
    clean: NDArray[np.bool_]

    @property
    def period(self) -> float:
        """The median length of a clean cycle, in seconds."""
        return float(median((self.end - self.s1)[self.clean])) / FS


def find_cycles(
    sound: Vectors, spoiled: NDArray[np.bool_] | None = None, *, loud_s1: bool = False
) -> Cycles | None:
    """Find the cycles of a standardised sound, or None if there are not two whole ones.

    Args:
        spoiled: a flag for each sample. No cycle that holds a flagged sample counts as clean.
        loud_s1: assume that S1 is far louder than S2, as it is after exercise.
    """
    powers = band_powers(sound)
    probabilities = state_probabilities(_compressed(powers) if loud_s1 else powers)
    runs = decode(probabilities, _loudest_moments(powers) - _R_TO_S1 if loud_s1 else None)
    firsts = np.flatnonzero(runs[:, 2] == S1)
    firsts = firsts[(firsts > 0) & (firsts < len(runs) - 1)]
    if len(firsts) < 3:
        return None
    envelope = np.pad(np.convolve(np.abs(sound), _SMOOTHING, "valid"), len(_SMOOTHING) // 2)
    s1 = np.maximum.accumulate(_centres(envelope, runs[firsts]))
    s2 = _centres(envelope, runs[firsts[:-1] + 2])
    agreed = probabilities[np.arange(len(powers)), np.repeat(runs[:, 2], runs[:, 1] - runs[:, 0])]
    confidence = _run_means(agreed, runs)[firsts[0] : firsts[-1]].reshape(-1, 4).mean(axis=1)
    clean = (confidence > _MIN_CONFIDENCE) & (np.minimum(s2 - s1[:-1], s1[1:] - s2) > _HALF_SOUND)
    if spoiled is not None:
        clean &= np.add.reduceat(spoiled, runs[firsts, 0] * HOP)[:-1] == 0
    if clean.any():
        loudness = np.log(_run_means(powers.sum(axis=1), runs) + 1e-20)
        clean &= _is_usual(loudness[firsts[0] : firsts[-1]].reshape(-1, 4), clean)
    return Cycles(sound, envelope, s1[:-1], s2, s1[1:], confidence, clean)


def _compressed(powers: Vectors) -> Vectors:
    """Compress the dynamic range, so that S1 and S2 are as alike as the network expects."""
    total = powers.sum(axis=1)
    excess = np.maximum(total / (np.quantile(total, _KNEE) + 1e-20), 1)
    return np.asarray(powers * excess[:, None] ** (_COMPRESSION - 1), np.float32)


def _loudest_moments(powers: Vectors) -> Floats:
    """Find the times, in seconds, of the frames that are louder than all others nearby."""
    total = np.convolve(powers.sum(axis=1), (1, 2, 1), "same")
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(total, _APART), 2 * _APART + 1)
    return (np.flatnonzero((total >= nearby.max(axis=1)) & (total > 0)) + 0.5) / FRAME_RATE


def _run_means(values: Vectors, runs: Runs) -> Floats:
    return np.asarray(np.add.reduceat(values, runs[:, 0]) / (runs[:, 1] - runs[:, 0]))


def _is_usual(loudness: Floats, confident: NDArray[np.bool_]) -> NDArray[np.bool_]:
    excess = (loudness - median(loudness[confident])).mean(axis=1)
    return np.asarray(np.abs(excess) < _MAX_EXCESS)


def _centres(envelope: Vectors, runs: Runs) -> Floats:
    """Locate the same point in each sound: the energy centroid of their mean envelope."""
    places: Floats = (runs[:, 0] + runs[:, 1]) * (HOP / 2)
    offsets = np.arange(-_HALF_SOUND, _HALF_SOUND + 1)
    for reach in (40, 12):
        places.round(out=places)
        mean = unit(around(envelope, places, _HALF_SOUND)).mean(axis=0)
        pattern = mean - mean.mean()
        spans = around(envelope, places, _HALF_SOUND + reach)
        weights = mean**4 + 1e-20
        places += best_lags(spans, pattern)[0] + offsets @ weights / weights.sum()
    return places


def around(signal: Vectors, centres: Floats, half: int) -> Vectors:
    return excerpts(signal, np.round(centres).astype(np.intp) - half, 2 * half + 1)


@light_kernel
def best_lags(spans: Vectors, pattern: Vectors) -> tuple[Floats, Floats]:
    """Find where `pattern` fits each span best, as a lag from its middle, and the dot product."""
    count = spans.shape[1] - len(pattern) + 1
    lags, heights = np.empty(len(spans)), np.empty(len(spans))
    fits = np.empty(count, np.float32)
    for row in range(len(spans)):
        best = 0
        correlate(spans[row], pattern, fits)
        for lag in range(count):
            if fits[lag] > fits[best]:
                best = lag
        lags[row], heights[row] = best - count // 2, fits[best]
        if 0 < best < count - 1:
            bend = fits[best - 1] - 2 * fits[best] + fits[best + 1]
            lags[row] += 0.5 * (fits[best - 1] - fits[best + 1]) / bend if bend < 0 else 0.0
    return lags, heights
