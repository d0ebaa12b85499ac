"""Order statistics within kernels, where numba's own sort would take seconds to compile."""

import math

import numpy as np

from bioauth._dsp._arrays import Flags, Floats
from bioauth._dsp._kernel import subkernel


@subkernel
def ranked(values: Floats, rank: int) -> float:
    """`sorted(values)[rank]`, for a value a beat. Each one tried narrows the range that is left."""
    too_low, found = -math.inf, math.inf
    for candidate in range(len(values)):
        if too_low < values[candidate] < found:
            reached = 0
            for other in range(len(values)):
                reached += values[other] <= values[candidate]
            if reached > rank:
                found = values[candidate]
            else:
                too_low = values[candidate]
    return found


@subkernel
def median_among(values: Floats, among: Flags) -> float:
    chosen, count = np.empty(len(values)), 0
    for at in range(len(values)):
        chosen[at] = values[at] if among[at] else math.inf
        count += among[at]
    return (ranked(chosen, (count - 1) // 2) + ranked(chosen, count // 2)) / 2
