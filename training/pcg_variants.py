"""A training recording as it might have sounded on another occasion."""

import numpy as np

from bioauth._modality import Floats
from training import pcg_noise
from training.pcg_noise import FS, Rng

_OCTAVES = np.log([15, 30, 60, 120, 240, 480])
_NOISES = (pcg_noise.hiss, pcg_noise.hiss, pcg_noise.rubbing, pcg_noise.speech)


def another_occasion(samples: Floats, rng: Rng) -> tuple[Floats, float]:
    """An excerpt, under another pressure of the hand and in another room; and its new rate."""
    length = int(min(rng.uniform(6, 12) * FS, len(samples)))
    start = rng.integers(len(samples) - length + 1)
    sound = samples[start : start + length]
    noise = _NOISES[rng.integers(len(_NOISES))](length, rng)
    sound = sound + noise * np.median(np.abs(sound)) * 10 ** rng.uniform(-1.3, 0.1)
    size = 2 ** int(np.ceil(np.log2(length)))
    log_hertz = np.log(np.fft.rfftfreq(size, 1 / FS) + 1)
    colour = np.interp(log_hertz, _OCTAVES, np.cumsum(rng.normal(0, 0.2, len(_OCTAVES))))
    coloured = np.fft.irfft(np.fft.rfft(sound, size) * np.exp(colour))[:length]
    return coloured, FS * rng.lognormal(0, 0.03)
