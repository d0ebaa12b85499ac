"""Shipped weights, each with its card."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__: list[str] = []


@cache
def shipped_arrays(name: str) -> dict[str, NDArray[Any]]:
    """The arrays of one model. Shared by every caller, so never change them."""
    with (files(__name__) / f"{name}.npz").open("rb") as file, np.load(file) as arrays:
        return dict(arrays)
