"""Checks and small transforms of a plain series."""

import numpy as np
from numpy.typing import ArrayLike

from bioauth._dsp import Floats, Positions
from bioauth.errors import Cause, InputError, PoorSignalError


def as_series(values: ArrayLike, min_length: int) -> Floats:
    """Check that a series is one-dimensional, finite, not constant and long enough."""
    try:
        series = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("The series must be real numbers.") from None
    if series.ndim != 1 or not np.isfinite(series).all():
        raise InputError("The series must be one column of numbers, with none missing.")
    if len(series) < min_length:
        raise PoorSignalError(
            f"Only {len(series)} values: this needs at least {min_length}.", Cause.TOO_SHORT
        )
    if series.min() == series.max():
        raise PoorSignalError("The series is flat: check the sensor.", Cause.FLAT)
    return series


def blocks(series: Floats, size: int) -> Floats:
    """Cut a series into blocks, with a row for each. An incomplete last block is dropped."""
    return series[: len(series) // size * size].reshape(-1, size)


def coarse_grained(series: Floats, scale: int) -> Floats:
    return np.asarray(blocks(series, scale).mean(axis=1))


def windows_at(series: Floats, positions: Positions, before: int, after: int) -> Floats:
    """Return a row of samples around each position. The series is padded with its end values."""
    return series.take(positions[:, None] + np.arange(-before, after), mode="clip")
