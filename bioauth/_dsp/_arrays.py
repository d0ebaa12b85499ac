"""The kinds of array that every package passes around, and what all do with them."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Vectors = NDArray[np.float32]
Positions = NDArray[np.int64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

_Real = TypeVar("_Real", bound=np.floating[Any])


def unit(rows: NDArray[Any]) -> Vectors:
    """Each row at length 1, so that a dot product is a cosine. A row of zeros stays so."""
    return np.asarray(rows / (np.sqrt(np.vecdot(rows, rows))[..., None] + 1e-20), np.float32)


def unit_rows(rows: Floats) -> Floats:
    """Centred and of length 1, so that a dot product is a correlation. Flat rows become 0."""
    centred = rows - rows.sum(axis=-1, keepdims=True) / rows.shape[-1]
    return np.asarray(centred / (np.sqrt(np.vecdot(centred, centred))[..., None] + 1e-12))


def median(values: NDArray[_Real]) -> Any:
    """Along the first axis. On a few values `np.median` spends ten times as long."""
    ranked = np.sort(values, axis=0)
    return (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2
