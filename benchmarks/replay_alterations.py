"""What someone might do to a stolen recording before playing it again."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np
from scipy.signal import resample_poly

from bioauth import Recording
from bioauth._modality import Floats, Reading

Alteration = Callable[[Recording, np.random.Generator], Recording]


def _like(recording: Recording, samples: Floats, fs: float | None = None) -> Recording:
    return Recording(samples, fs or recording.fs, recording.modality)


def rescaled(recording: Recording, rng: np.random.Generator) -> Recording:
    return _like(recording, recording.samples * 10 ** rng.uniform(-2, 2) + rng.normal())


def inverted(recording: Recording, rng: np.random.Generator) -> Recording:
    return _like(recording, -recording.samples)


def cropped(recording: Recording, rng: np.random.Generator) -> Recording:
    """To between half and nine tenths of its length."""
    length = int(len(recording.samples) * rng.uniform(0.5, 0.9))
    start = rng.integers(len(recording.samples) - length)
    return _like(recording, recording.samples[start : start + length])


def resampled(recording: Recording, rng: np.random.Generator) -> Recording:
    fs = int(rng.choice((128, 200, 300, 512) if recording.modality == "ecg" else (1000, 4410)))
    return _like(recording, _stretched(recording.samples, fs / recording.fs), fs)


def hurried(recording: Recording, rng: np.random.Generator) -> Recording:
    """Played up to 3% too fast or too slow."""
    return _like(recording, _stretched(recording.samples, rng.uniform(0.97, 1.03)))


def noised(recording: Recording, rng: np.random.Generator, decibels: float = 20) -> Recording:
    """With white noise, that far below the recording's own power."""
    level = np.nanstd(recording.samples) * 10 ** (-decibels / 20)
    return _like(recording, recording.samples + rng.normal(0, level, recording.samples.shape))


def everything(recording: Recording, rng: np.random.Generator) -> Recording:
    for alter in (cropped, resampled, noised, inverted, rescaled):
        recording = alter(recording, rng)
    return recording


def with_hum(recording: Recording, rng: np.random.Generator) -> Recording:
    """Mains hum as strong as the recording: no alteration, but it repeats as a replay does."""
    turns = 2 * np.pi * rng.choice((50, 60)) * np.arange(len(recording.samples)) / recording.fs
    hum = np.sqrt(2) * np.nanstd(recording.samples) * np.sin(turns + rng.uniform(0, 2 * np.pi))
    return _like(recording, (recording.samples.T + hum).T)


def looped(
    recording: Recording, reading: Reading, beats: int, rng: np.random.Generator
) -> Recording:
    """That many beats, cut between two beats and joined without a step, over and over."""
    times = reading.beat_times
    cuts = ((0.3 * times[:-1] + 0.7 * times[1:]) * recording.fs).astype(int)
    first = rng.integers(max(len(cuts) - beats, 1))
    start, stop = cuts[first], cuts[min(first + beats, len(cuts) - 1)]
    samples = recording.samples.reshape(len(recording.samples), -1)[:, 0]
    stretch = samples[start:stop] - np.linspace(samples[start], samples[stop], stop - start, False)
    return _like(recording, np.resize(stretch, len(samples)))


def _stretched(samples: Floats, ratio: float) -> Floats:
    up, down = Fraction(ratio).limit_denominator(500).as_integer_ratio()
    return np.asarray(resample_poly(np.nan_to_num(samples), up, down, padtype="line"))


ALTERATIONS: dict[str, Alteration] = {
    "rescaled": rescaled,
    "inverted": inverted,
    "cropped": cropped,
    "resampled": resampled,
    "noise at 30 dB": partial(noised, decibels=30),
    "noise at 20 dB": noised,
    "all of these at once": everything,
    "played up to 3% fast or slow": hurried,
}
