"""Rank-order statistics of the rises and falls of a signal (Wang 2010)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import ArrayLike

from bioauth._dsp import Floats, Positions
from bioauth.diagnostics._dendrogram import Dendrogram, upgma
from bioauth.diagnostics._lead import Lead
from bioauth.diagnostics._series import as_series, blocks, coarse_grained
from bioauth.errors import InputError
from bioauth.recording import Recording

# Every recording is resampled to this rate, since the meaning of a word depends on the rate.
RATE = 125
_BITS = 8
_WORDS = 2**_BITS
_NOISE_LENGTH = 648_000
_WINDOW = 10 * RATE
_GROWTH = 5 * RATE
_MAX_SIZES = 60
_SCALES = 20


@dataclass(frozen=True, eq=False)
class WordRanks:
    """Each 8-bit word's frequency in a series, and its rank. The commonest has rank 0."""

    shares: Floats
    ranks: Positions

    @classmethod
    def of(cls, series: Floats) -> "WordRanks":
        """Rank the words of one series, or pool those of each row of a matrix."""
        rose = (np.diff(series) > 0).astype(np.uint8)
        count = rose.shape[-1] - _BITS + 1
        words = np.zeros((*rose.shape[:-1], count), np.uint8)
        for bit in range(_BITS):
            words = words << 1 | rose[..., bit : bit + count]
        counts = np.bincount(words.ravel(), minlength=_WORDS)
        return cls(counts / counts.sum(), np.argsort(np.argsort(-counts, kind="stable")))

    def distance(self, other: "WordRanks") -> float:
        weights = self.shares * other.shares
        if not weights.any():  # no word in common
            return 1.0
        return float(np.abs(self.ranks - other.ranks) @ weights / ((_WORDS - 1) * weights.sum()))

    def correlation(self, other: "WordRanks") -> float:
        return float(np.corrcoef(self.ranks, other.ranks)[0, 1])


@cache
def noise_ranks(scale: int = 1) -> WordRanks:
    # RandomState's stream is frozen, so this is the same series under every NumPy.
    noise = np.random.RandomState(0).standard_normal(_NOISE_LENGTH)
    return WordRanks.of(coarse_grained(noise, scale))


def rank_distance(first: ArrayLike, second: ArrayLike | None = None) -> float:
    """Return the rank-order distance, from 0 to 1, from the series `first` to `second`.

    Without `second`, it is the distance to one fixed Gaussian series. Neither is filtered, so
    compare only series with the same sampling rate. For recordings, `rank_profile` and `rank_tree`
    ensure that.

    Raises:
        InputError: a series is too short, constant or not finite.
    """
    ranks = WordRanks.of(as_series(first, _WORDS))
    return ranks.distance(
        noise_ranks() if second is None else WordRanks.of(as_series(second, _WORDS))
    )


@dataclass(frozen=True)
class RankProfile:
    """An ECG in rank-order terms, after filtering, resampling to 125 Hz and cleaning.

    Attributes:
        windows: how many 10 s windows the recording has.
        windows_kept: how many survived cleaning. Everything below is measured on those.
        self_distance: mean distance from a window to the next; NaN with a single window.
        noise_distance: distance to the fixed Gaussian series.
        noise_correlation: correlation of the word ranks with that series'.
        by_length: distance to noise of the first 5 s, 10 s, 15 s, ..., up to 5 minutes.
        by_scale: distance to noise of block means at scales 1 to 20.
    """

    windows: int
    windows_kept: int
    self_distance: float
    noise_distance: float
    noise_correlation: float
    by_length: tuple[float, ...]
    by_scale: tuple[float, ...]


def rank_profile(recording: Recording) -> RankProfile:
    """Compute the rank-order profile of an ECG. It takes linear time and is thread safe.

    Raises:
        PoorSignalError: the recording is shorter than 10 s, or too poor.
    """
    windows = _windows(recording)
    kept = windows[steady(windows)]
    ranks, joined = WordRanks.of(kept), kept.ravel()
    steps = _steps(kept)
    lengths = range(_GROWTH, len(joined) + 1, _GROWTH)[:_MAX_SIZES]
    return RankProfile(
        windows=len(windows),
        windows_kept=len(kept),
        self_distance=float(steps.mean()) if len(steps) else np.nan,
        noise_distance=ranks.distance(noise_ranks()),
        noise_correlation=ranks.correlation(noise_ranks()),
        by_length=tuple(WordRanks.of(joined[:n]).distance(noise_ranks()) for n in lengths),
        by_scale=tuple(distance_to_noise(joined, scale) for scale in range(1, _SCALES + 1)),
    )


def distance_to_noise(series: Floats, scale: int) -> float:
    return WordRanks.of(coarse_grained(series, scale)).distance(noise_ranks(scale))


def rank_tree(recordings: Mapping[str, Recording]) -> Dendrogram:
    """Return the UPGMA tree of `recordings`, which are ECGs by name.

    It may well group recorders rather than hearts.

    Raises:
        InputError: there are fewer than two.
        PoorSignalError: one is shorter than 10 s, or too poor.
    """
    if len(recordings) < 2:
        raise InputError("A tree needs at least two recordings.")
    ranks = [WordRanks.of(each[steady(each)]) for each in map(_windows, recordings.values())]
    distances = np.zeros((len(ranks), len(ranks)))
    for i, j in combinations(range(len(ranks)), 2):
        distances[i, j] = distances[j, i] = ranks[i].distance(ranks[j])
    return upgma(distances, list(recordings))


def steady(windows: Floats) -> Positions:
    """Keep the windows whose distance to the next is within one SD of the mean distance."""
    if len(windows) < 4:  # too few for a standard deviation
        return np.arange(len(windows))
    steps = _steps(windows)
    usual = np.abs(steps - steps.mean()) <= steps.std() + 1e-12
    return np.flatnonzero(np.append(usual, usual[-1]))


def _steps(windows: Floats) -> Floats:
    return np.array([one.distance(other) for one, other in pairwise(map(WordRanks.of, windows))])


def _windows(recording: Recording) -> Floats:
    lead = Lead.of(recording, min_seconds=_WINDOW / RATE)
    return blocks(lead.filtered(RATE), _WINDOW)
