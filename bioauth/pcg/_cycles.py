"""The whole cycles of a heart sound, timed to the millisecond and marked clean or spoiled."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats, Vectors, kernel, median, unit
from bioauth.pcg._hsmm import Runs, decode
from bioauth.pcg._network import HOP, S1, band_powers, state_probabilities
from bioauth.pcg._signal import FS, excerpts

_SMOOTHING = (np.hanning(25) / 12).astype(np.float32)
_HALF_SOUND = 60  # samples on either side of the centre of S1 or S2
_LEAST_BELIEF = 0.45
_MOST_EXCESS = 1.2  # log power by which a clean cycle may be louder than the usual one


@dataclass(frozen=True, eq=False, repr=False)
class Cycles:
    """Each array but the first two has a value for each cycle. Positions are in samples."""

    sound: Vectors
    envelope: Vectors
    s1: Floats  # centre
    s2: Floats  # centre
    end: Floats  # centre of the next S1
    belief: Floats  # 0 to 1: how far the network agrees with the decoded states
    clean: NDArray[np.bool_]

    @property
    def period(self) -> float:
        """Seconds a beat."""
        return float(median((self.end - self.s1)[self.clean])) / FS


def find_cycles(sound: Vectors, spoiled: NDArray[np.bool_] | None = None) -> Cycles | None:
    """None when there are not two whole cycles. No clean cycle holds a `spoiled` sample."""
    powers = band_powers(sound)
    probabilities = state_probabilities(powers)
    runs = decode(probabilities)
    firsts = np.flatnonzero(runs[:, 2] == S1)
    firsts = firsts[(firsts > 0) & (firsts < len(runs) - 1)]
    if len(firsts) < 3:
        return None
    envelope = np.pad(np.convolve(np.abs(sound), _SMOOTHING, "valid"), len(_SMOOTHING) // 2)
    s1 = np.maximum.accumulate(_centres(envelope, runs[firsts]))
    s2 = _centres(envelope, runs[firsts[:-1] + 2])
    agreed = probabilities[np.arange(len(powers)), np.repeat(runs[:, 2], runs[:, 1] - runs[:, 0])]
    belief = _run_means(agreed, runs)[firsts[0] : firsts[-1]].reshape(-1, 4).mean(axis=1)
    clean = (belief > _LEAST_BELIEF) & (np.minimum(s2 - s1[:-1], s1[1:] - s2) > _HALF_SOUND)
    if spoiled is not None:
        clean &= np.add.reduceat(spoiled, runs[firsts, 0] * HOP)[:-1] == 0
    if clean.any():
        loudness = np.log(_run_means(powers.sum(axis=1), runs) + 1e-20)
        clean &= _is_usual(loudness[firsts[0] : firsts[-1]].reshape(-1, 4), clean)
    return Cycles(sound, envelope, s1[:-1], s2, s1[1:], belief, clean)


def _run_means(values: Vectors, runs: Runs) -> Floats:
    return np.asarray(np.add.reduceat(values, runs[:, 0]) / (runs[:, 1] - runs[:, 0]))


def _is_usual(loudness: Floats, believed: NDArray[np.bool_]) -> NDArray[np.bool_]:
    excess = (loudness - median(loudness[believed])).mean(axis=1)
    return np.asarray(np.abs(excess) < _MOST_EXCESS)


def _centres(envelope: Vectors, runs: Runs) -> Floats:
    """Where the same point of each sound lies: the centre of energy of their mean envelope."""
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


@kernel
def best_lags(spans: Vectors, pattern: Vectors) -> tuple[Floats, Floats]:
    """For each span, how far from its middle `pattern` fits best, and their product there."""
    count = spans.shape[1] - len(pattern) + 1
    lags, heights = np.empty(len(spans)), np.empty(len(spans))
    fits = np.empty(count, np.float32)
    for row in range(len(spans)):
        best = 0
        for lag in range(count):
            span = spans[row, lag : lag + len(pattern)]
            total = np.float32(0)
            for index in range(len(pattern)):
                total += span[index] * pattern[index]
            fits[lag] = total
            if total > fits[best]:
                best = lag
        lags[row], heights[row] = best - count // 2, fits[best]
        if 0 < best < count - 1:
            bend = fits[best - 1] - 2 * fits[best] + fits[best + 1]
            lags[row] += 0.5 * (fits[best - 1] - fits[best + 1]) / bend if bend < 0 else 0.0
    return lags, heights
