"""Signals that hold no heartbeat, each kind drawn over its plausible parameters."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from bioauth import Recording
from bioauth._dsp import Floats, bandpass


def _flat(rng: Generator, times: Floats) -> Floats:
    return rng.normal() + rng.choice([0, 1]) * times


def _coloured_noise(rng: Generator, times: Floats) -> Floats:
    spectrum = np.fft.rfft(rng.normal(size=len(times)))
    spectrum /= np.arange(1, len(spectrum) + 1) ** rng.choice([0, 0.5, 1, 1.5])
    return np.fft.irfft(spectrum, len(times), norm="forward")


def _band_noise(rng: Generator, times: Floats) -> Floats:
    low = rng.uniform(1, 15)
    return 10 * bandpass(rng.normal(size=len(times)), 1 / times[1], low, low * rng.uniform(1.5, 6))


def _phases(rng: Generator, times: Floats) -> Floats:
    """From 0 to 1; mostly at the pace of a heart."""
    hertz = rng.uniform(0.5, 3.2) if rng.random() < 0.7 else np.exp(rng.uniform(-2, 4))
    return (hertz * times + rng.random()) % 1


def _sine(rng: Generator, times: Floats) -> Floats:
    return np.sin(2 * np.pi * _phases(rng, times))


def _square(rng: Generator, times: Floats) -> Floats:
    return np.where(_phases(rng, times) < rng.choice([0.5, rng.uniform(0.02, 0.98)]), 1.0, -1.0)


def _sawtooth(rng: Generator, times: Floats) -> Floats:
    summit = rng.choice([1, 0.5, rng.random()])
    return np.interp(_phases(rng, times), (0, summit, 1), (-1, 1, -1))


def _hum(rng: Generator, times: Floats) -> Floats:
    turns = 2 * np.pi * (rng.choice([50, 60]) + rng.choice([0, 0.1]) * rng.normal()) * times + 1
    return np.sin(turns) + rng.choice([0, 0.3]) * np.sin(3 * turns)


def _from_nearest_pulse(rng: Generator, times: Floats) -> Floats:
    """In pulse widths."""
    period = 60 / rng.uniform(40, 180)
    centres = period * (np.cumsum(rng.normal(1, rng.choice([0, 0.03]), 120)) - 1 - rng.random())
    nearest = centres[np.searchsorted((centres[1:] + centres[:-1]) / 2, times)]
    return np.asarray((times - nearest) / np.exp(rng.uniform(np.log(0.004), np.log(0.05))))


def _pulses(rng: Generator, times: Floats) -> Floats:
    away = _from_nearest_pulse(rng, times)
    bell = np.exp(-(away**2) / 2)
    shapes = (bell, np.abs(away) < 1, np.maximum(1 - np.abs(away) / 2, 0), away * bell)
    return np.asarray(shapes[rng.integers(len(shapes))], dtype=np.float64)


def _tailed_pulses(rng: Generator, times: Floats) -> Floats:
    away = _from_nearest_pulse(rng, times) * rng.choice([-1, 1], p=[0.2, 0.8])
    return np.asarray(np.exp(-np.abs(away) / np.where(away < 0, rng.uniform(0.05, 0.5), 2)))


KINDS: dict[str, Callable[[Generator, Floats], Floats]] = {
    "flat line or ramp": _flat,
    "white or coloured noise": _coloured_noise,
    "band-limited noise": _band_noise,
    "sine": _sine,
    "square wave": _square,
    "sawtooth or triangle": _sawtooth,
    "hum": _hum,
    "pulse train": _pulses,
    "pulses with tails": _tailed_pulses,
}


def without_heart(kind: str, seed: int) -> Recording:
    """At a random rate and length, with up to 10% of white noise."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    fs = float(rng.choice([100, 128, 250, 360, 500, 1000]))
    times = np.arange(round(fs * rng.choice([5, 10, 15, 20, 30]))) / fs
    noise = rng.choice([0, 0, 0.003, 0.01, 0.03, 0.1]) * rng.normal(size=len(times))
    return Recording(KINDS[kind](rng, times) + noise, fs)
