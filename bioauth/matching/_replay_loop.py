"""Tells a looped beat or stretch from a living heart, a paced one included."""

import numpy as np

from bioauth._modality import Reading


def is_looped(reading: Reading) -> bool:
    beats = reading.beats[reading.clean]
    spread = np.median(np.abs(beats - np.median(beats, axis=0)).max(axis=1))
    return bool(spread < 1e-3 * np.abs(beats).max())
