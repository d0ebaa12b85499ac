"""Measures the entropies, correlation dimension, Lyapunov exponent and DFA of a series."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from bioauth._dsp import Floats, Positions
from bioauth.diagnostics._series import as_series, blocks, coarse_grained
from bioauth.errors import InputError

MIN_VALUES = 200
MAX_VALUES = 30_000
_PATTERN = 2  # the pattern length m of the entropies
_TOLERANCE = 0.2  # the tolerance r of the entropies, in standard deviations


@dataclass(frozen=True)
class Complexity:
    """What `measure_complexity` found. A measure that the series cannot support is NaN.

    Attributes:
        approximate_entropy: in nats, with m = 2 and r = 0.2 standard deviations.
        sample_entropy: likewise.
        multiscale_entropy: sample entropy of block means at scales 1, 2, ..., with r kept.
        correlation_dimension: the Grassberger-Procaccia slope.
        lyapunov_exponent: the largest, by Rosenstein's method, in nats a step.
        dfa_exponent: 0.5 for white noise, 1 for 1/f noise, 1.5 for a random walk.
    """

    approximate_entropy: float
    sample_entropy: float
    multiscale_entropy: tuple[float, ...]
    correlation_dimension: float
    lyapunov_exponent: float
    dfa_exponent: float


def measure_complexity(
    series: ArrayLike, *, dimension: int = 3, delay: int = 1, scales: int = 20
) -> Complexity:
    """Measure a series of 200 to 30,000 values. The time grows with the square of its length.

    Args:
        series: finite numbers, in order of time.
        dimension, delay: the time-delay embedding, with `delay` in steps. The correlation dimension
            and the Lyapunov exponent are measured on it. Both mean little unless the series is
            deterministic.
        scales: the largest scale of the multiscale entropy. Each scale needs 50 block means.

    Returns:
        All the measures, with NaN for any that the series cannot support.

    Raises:
        InputError: the series or an argument is invalid.
    """
    if min(dimension, delay, scales) < 1:
        raise InputError("dimension, delay and scales must each be at least 1.")
    values = as_series(series, MIN_VALUES + (dimension - 1) * delay)
    if len(values) > MAX_VALUES:
        raise InputError(f"{len(values):,} values are too many: pass at most {MAX_VALUES:,}.")
    values = (values - values.mean()) / values.std()
    portrait = sliding_window_view(values, (dimension - 1) * delay + 1)[:, ::delay]
    period = _mean_period(values)
    multiscale = tuple(
        sample_entropy(coarse_grained(values, scale), _TOLERANCE)
        for scale in range(1, min(scales, len(values) // 50) + 1)
    )
    return Complexity(
        approximate_entropy=_log_share(values, _PATTERN) - _log_share(values, _PATTERN + 1),
        sample_entropy=multiscale[0],
        multiscale_entropy=multiscale,
        correlation_dimension=_correlation_dimension(portrait, period),
        lyapunov_exponent=_lyapunov_exponent(portrait, period),
        dfa_exponent=_dfa_exponent(values),
    )


def sample_entropy(series: Floats, tolerance: float) -> float:
    patterns = sliding_window_view(series, _PATTERN + 1)
    trees = KDTree(patterns[:, :-1]), KDTree(patterns)
    short, long = (tree.count_neighbors(tree, tolerance, p=np.inf) - tree.n for tree in trees)
    return math.log(short / long) if long else math.nan


def _log_share(series: Floats, length: int) -> float:
    """Return Pincus's Φ: the mean log of the share of patterns that lie near each pattern."""
    patterns = sliding_window_view(series, length)
    alike = KDTree(patterns).query_ball_point(patterns, _TOLERANCE, p=np.inf, return_length=True)
    return float(np.log(alike / len(patterns)).mean())


def _mean_period(series: Floats) -> int:
    """Return the mean period in steps, for use as the Theiler window.

    Points that are closer in time than this are near each other whatever the dynamics.
    """
    power = np.abs(np.fft.rfft(series)) ** 2
    frequency = np.average(np.fft.rfftfreq(len(series)), weights=power)
    return int(min(round(1 / frequency), len(series) // 20))


def _correlation_dimension(portrait: Floats, period: int) -> float:
    radii = np.geomspace(0.01, 3, 40)
    tree = KDTree(portrait)
    close = (tree.count_neighbors(tree, radii) - len(portrait)) / 2
    for lag in range(1, period + 1):
        steps = np.linalg.norm(portrait[lag:] - portrait[:-lag], axis=1)
        close -= np.searchsorted(np.sort(steps), radii, side="right")
    # The scaling region has enough pairs to count, and is much smaller than the whole portrait.
    pairs = len(portrait) ** 2 / 2
    scaling = (close >= max(30, 2e-4 * pairs)) & (close <= 0.03 * pairs)
    if scaling.sum() < 3:
        return math.nan
    return _slope(np.log(radii[scaling]), np.log(close[scaling]))


def _lyapunov_exponent(portrait: Floats, period: int) -> float:
    horizon = min(max(20, 4 * period), len(portrait) // 4)
    starts = np.arange(len(portrait) - horizon)
    partners = _nearest_apart(portrait[starts], period)
    divergence = np.empty(horizon)
    for step in range(horizon):
        gaps = np.linalg.norm(portrait[starts + step] - portrait[partners + step], axis=1)
        divergence[step] = np.log(np.maximum(gaps, 1e-12)).mean()
    # Fit after the separations have turned into the fastest-growing direction, and before they
    # reach the size of the portrait.
    saturated = np.flatnonzero(divergence > 0.25 * divergence[0] + 0.75 * divergence.max())
    end = max(3, saturated[0]) if np.ptp(divergence) > 1 and len(saturated) else horizon
    steps = np.arange(end // 4, end, dtype=np.float64)
    return _slope(steps, divergence[end // 4 : end])


def _nearest_apart(points: Floats, period: int) -> Positions:
    """Find each point's nearest neighbour among those that are over a period away in time."""
    tree = KDTree(points)
    partners = np.empty(len(points), np.int64)
    waiting, count = np.arange(len(points)), 8
    while len(waiting):
        _, near = tree.query(points[waiting], k=min(count, 2 * period + 2))
        apart = np.abs(near - waiting[:, None]) > period
        partners[waiting] = near[np.arange(len(near)), apart.argmax(axis=1)]
        waiting, count = waiting[~apart.any(axis=1)], 4 * count
    return partners


def _dfa_exponent(series: Floats) -> float:
    walk = np.cumsum(series)
    sizes = np.unique(np.geomspace(8, len(series) // 8, 16).astype(int))
    fluctuations = []
    for size in sizes:
        boxes = blocks(walk, size)
        time = np.arange(size) - (size - 1) / 2
        trends = boxes.mean(axis=1, keepdims=True) + np.outer(boxes @ time / (time @ time), time)
        fluctuations.append(max(np.std(boxes - trends), 1e-12))
    return _slope(np.log(sizes), np.log(fluctuations))


def _slope(x: Floats, y: Floats) -> float:
    return float(np.polyfit(x, y, 1)[0])
