"""Turns a waveform into points in three dimensions."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioauth.errors import InputError

Points = NDArray[np.float64]

_WINDOW, _HOP = 20, 10  # samples over which the energy is measured, and between measurements
_ENERGY_CUT = 0.1  # a stretch below this share of the highest energy is left out
_CELLS = 20  # along each axis of the grid


def portrait(wave: ArrayLike, delay: int = 5) -> Points:
    """Turn a wave into points in the unit cube.

    Args:
        wave: one lead, of shape (n,), is embedded as ``x(t), x(t + delay), x(t + 2 delay)``. Three
            leads, of shape (n, 3), are the axes themselves.
        delay: in samples. The default is 20 ms at 250 Hz.

    Returns:
        An array of shape (points, 3).

    Raises:
        InputError: the wave is not finite, has another shape, or is too short for the delay.
    """
    return to_unit_range(embed(as_wave(wave), delay))


def unaligned_portrait(samples: ArrayLike, delay: int = 5, *, trim: bool = False) -> Points:
    """Make the portrait of a whole filtered recording at 250 Hz, without detecting beats.

    Args:
        samples, delay: as `wave` and `delay` in `portrait`.
        trim: drop the emptiest and the fullest tenth of the occupied cells.

    Returns:
        The centres of the cells, in a 20 × 20 × 20 grid, that the stretches of high energy occupy.
        Those stretches are mostly the QRS complexes.

    Raises:
        InputError: as in `portrait`, or if no stretch of high energy lies away from the ends.
    """
    wave = as_wave(samples)
    points = embed(wave, delay)
    # A point of one lead spans two delays, and belongs to the sample in the middle.
    first = (len(wave) - len(points)) // 2
    kept = points[_is_energetic(wave)[first : first + len(points)]]
    if not len(kept):
        raise InputError("The recording has no stretch of high energy away from its ends.")
    cells, counts = np.unique(cell_numbers(to_unit_range(kept), _CELLS), return_counts=True)
    if trim:
        low, high = np.percentile(counts, [10, 90], method="nearest")
        cells = cells[(counts >= low) & (counts <= high)]
    return (np.column_stack(np.unravel_index(cells, (_CELLS,) * 3)) + 0.5) / _CELLS


def as_wave(wave: ArrayLike) -> Points:
    """Check that the samples are finite, and give them the shape (n, leads)."""
    try:
        array = np.asarray(wave, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("A wave must be an array of numbers.") from None
    if array.ndim not in (1, 2) or not array.size or not np.isfinite(array).all():
        raise InputError(f"A wave must be finite, in shape (n,) or (n, leads); got {array.shape}.")
    return array.reshape(len(array), -1)


def embed(wave: Points, delay: int) -> Points:
    """Make points of one lead by delay embedding. Three leads are points already."""
    length, leads = wave.shape
    if leads == 3:
        return wave
    if leads != 1:
        raise InputError(f"A portrait needs one lead or three; got {leads}.")
    count = length - 2 * delay
    if delay < 1 or count < 1:
        raise InputError(f"delay must be at least 1 and under half the wave's {length} samples.")
    return np.hstack([wave[axis * delay : axis * delay + count] for axis in range(3)])


def to_unit_range(values: Points) -> Points:
    """Scale to between 0 and 1, by the same factor on all axes so that the shape is kept."""
    shifted: Points = values - values.min()
    return shifted / (shifted.max() or 1.0)


def cell_numbers(points: Points, cells: int) -> NDArray[np.intp]:
    """Find each point's index in a flattened grid over the unit cube, with `cells` on a side."""
    index = np.minimum((points * cells).astype(np.intp), cells - 1)
    return np.asarray(index @ [cells**2, cells, 1])


def _is_energetic(wave: Points) -> NDArray[np.bool_]:
    if len(wave) < _WINDOW:
        raise InputError(f"A recording needs at least {_WINDOW} samples; got {len(wave)}.")
    power = np.square(wave - np.median(wave, axis=0)).sum(axis=1)
    energy = np.lib.stride_tricks.sliding_window_view(power, _WINDOW)[::_HOP].sum(axis=1)
    starts = _HOP * np.flatnonzero(energy >= energy.min() + _ENERGY_CUT * np.ptp(energy))
    kept = np.zeros(len(wave), dtype=np.bool_)
    kept[starts[:, None] + np.arange(_WINDOW)] = True
    return kept
