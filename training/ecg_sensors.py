"""Simulated sensors: the filters that a board puts between the skin and its samples.

A network that has met only hospital recorders takes such a filter for a person's trait, and then
everyone behind it looks alike.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from bioauth._dsp import Vectors
from bioauth.ecg._beats import RATE
from training.ecg_data import WINDOW

Response = NDArray[np.complex128]

_PADDED = 384
_HERTZ = np.maximum(np.fft.rfftfreq(_PADDED, 1 / RATE), 1e-3)
_TAPER = signal.windows.tukey(len(WINDOW), 0.12).astype(np.float32)  # or the ends would ring
_HARSH_SHARE, _MEDIAN_SHARE = 0.4, 0.2
_HIGH_PASS, _LOW_PASS = (0.3, 8.0), (14.0, 55.0)  # hertz
_LEVELLING, _SMOOTHING = (1.0, 8.0), (8.0, 30.0)  # hertz
_TILT, _WANDER = (-1.0, 2.0), 0.3  # powers of frequency; nepers and radians
_LEAK, _BAND_CENTRE, _BAND_QUALITY = 1.0, (7.0, 25.0), (0.5, 2.0)  # hertz, hertz, and Q
_OCTAVES = np.arange(1, 6.0)  # 2 to 32 Hz
_AVERAGED = (0.015, 0.06)  # seconds
_NOTCH_QUALITY = (0.7, 20.0)
_RING_CENTRE, _RING_QUALITY = (6.0, 45.0), (0.7, 8.0)  # hertz, and Q
_ECHO_DELAY, _DECAY, _BASELINE = (0.012, 0.1), (0.008, 0.04), (0.08, 0.4)  # seconds
_BEND = (-1.0, 0.5)
_GAIN_MEMORY, _GAIN_FLOOR = (0.02, 0.4), (0.1, 1.5)  # seconds; a share of the QRS's RMS


@dataclass(frozen=True)
class Sensor:
    """A linear response, with some nonlinear effects that come before it."""

    response: Response  # at `_HERTZ`
    median: int = 1  # samples of a running median, which takes off spikes and the R wave's tip
    baseline: int = 0  # samples of a running median that is taken off
    bend: float = 0  # power by which the gain grows with the signal; −1 is saturation
    gain_control: tuple[float, float] | None = None  # its time constant, and the envelope's floor

    @classmethod
    def draw(cls, rng: np.random.Generator, harsh_share: float = _HARSH_SHARE) -> "Sensor":
        return cls.harsh(rng) if rng.random() < harsh_share else cls.mild(rng)

    @classmethod
    def mild(cls, rng: np.random.Generator) -> "Sensor":
        """Draw one that keeps an ECG's shape, as a diagnostic or hand-held recorder does."""
        response = np.ones(len(_HERTZ), complex)
        if rng.random() < 0.5:
            response *= _analogue(rng.integers(1, 3), _log_uniform(0.15, 1, rng), "highpass")
        if rng.random() < 0.4:
            response *= _undelayed(_analogue(2, rng.uniform(25, 60), "lowpass"))
        if rng.random() < 0.6:
            response /= np.sqrt(1 + (_HERTZ / rng.uniform(26, 45)) ** rng.uniform(6, 20))
        return cls(response)

    @classmethod
    def harsh(cls, rng: np.random.Generator) -> "Sensor":
        """Draw one that is made to count beats or resist movement. It may ring."""
        response = np.ones(len(_HERTZ), complex)
        if rng.random() < 0.75:
            order = rng.choice((1, 2, 2, 2, 3, 4))
            response *= _analogue(order, _log_uniform(*_HIGH_PASS, rng), "highpass")
        if rng.random() < 0.8:
            ripple = _log_uniform(0.1, 3, rng) if rng.random() < 0.4 else 0
            order = rng.choice((1, 2, 2, 3, 4, 4, 5, 6, 8))
            response *= _undelayed(
                _analogue(order, _log_uniform(*_LOW_PASS, rng), "lowpass", ripple)
            )
        if rng.random() < 0.35:
            s = 1j * _HERTZ / rng.choice((50, 60))
            response *= (s**2 + 1) / (s**2 + s / _log_uniform(*_NOTCH_QUALITY, rng) + 1)
        return cls(response if rng.random() < 0.9 else np.abs(response) + 0j)

    @classmethod
    def firmware(cls, rng: np.random.Generator) -> "Sensor":
        """Draw a filter of the kind that firmware applies. It mostly has linear phase."""
        if rng.random() < _MEDIAN_SHARE:
            return cls(np.ones(len(_HERTZ), complex), int(rng.choice((5, 7, 9, 11))))
        order, edge = rng.integers(1, 5), _log_uniform(*_SMOOTHING, rng)
        low_pass = _undelayed(_analogue(order, edge, "lowpass"))
        moving_average = np.sinc(_HERTZ * _log_uniform(*_AVERAGED, rng)) ** rng.integers(1, 3)
        smoothing = (low_pass, np.abs(low_pass), moving_average, moving_average)[rng.integers(4)]
        # A baseline is taken off as a moving average, or by a filter run both ways.
        order, edge = rng.integers(1, 5), _log_uniform(*_LEVELLING, rng)
        both_ways = np.abs(_analogue(order, edge, "highpass"))
        levelling = (1, 1 - np.sinc(_HERTZ * 0.7 / edge), both_ways)[rng.integers(3)]
        return cls(smoothing * levelling + 0j)

    @classmethod
    def arbitrary(cls, rng: np.random.Generator) -> "Sensor":
        """Draw a random response, since any list of designs leaves some out.

        Its gain slopes as anything from an integrator's to a second derivative's, may favour one
        band, and wanders about that, as does its phase.
        """
        octaves, power = np.log2(_HERTZ), rng.uniform(*_TILT)
        wander = rng.normal(0, _WANDER, (2, len(_OCTAVES)))
        gain, phase = (np.interp(octaves, _OCTAVES, each) for each in wander)
        response = (1j * _HERTZ + _LEAK) ** power * np.exp(gain + 1j * phase)
        if rng.random() < 0.35:
            centre = _log_uniform(*_BAND_CENTRE, rng)
            s = 1j * _HERTZ / centre
            resonance = 1 / (1 + rng.uniform(*_BAND_QUALITY) * (s + 1 / s))
            response *= resonance ** rng.integers(1, 4)
        return cls(response / np.abs(response).max())

    @classmethod
    def ringing(cls, rng: np.random.Generator) -> "Sensor":
        """Draw notches, peaks and all-pass sections. They add the same ripple to every beat."""
        response = np.ones(len(_HERTZ), complex)
        for _ in range(rng.integers(1, 3)):
            s = 1j * _HERTZ / _log_uniform(*_RING_CENTRE, rng)
            damping = s / _log_uniform(*_RING_QUALITY, rng)
            height = rng.choice((0, rng.uniform(-1, 1), -1, _log_uniform(1, 5, rng)))
            response *= (s**2 + height * damping + 1) / (s**2 + damping + 1)
        return cls(response)

    @classmethod
    def echoing(cls, rng: np.random.Generator) -> "Sensor":
        """Draw a comb filter, or a random short impulse response."""
        if rng.random() < 0.5:
            delayed = np.exp(-2j * np.pi * _HERTZ * _log_uniform(*_ECHO_DELAY, rng))
            return cls((1 + rng.uniform(-1, 1) * delayed) / (1 + rng.uniform(-0.7, 0.7) * delayed))
        times = np.fft.fftfreq(_PADDED, RATE / _PADDED)
        decay = np.exp(-np.abs(times) / _log_uniform(*_DECAY, rng))
        taps = rng.normal(0, rng.uniform(0, 1), _PADDED) * decay
        return cls(1 + np.fft.rfft(taps * (times >= 0) if rng.random() < 0.7 else taps))

    @classmethod
    def distorting(cls, rng: np.random.Generator) -> "Sensor":
        """Draw a nonlinear effect: removal of a median baseline, or a gain that varies."""
        flat, kind = np.ones(len(_HERTZ), complex), rng.random()
        if kind < 0.3:
            return cls(flat, baseline=int(_log_uniform(*_BASELINE, rng) * RATE))
        if kind < 0.6:
            memory, floor = _log_uniform(*_GAIN_MEMORY, rng), _log_uniform(*_GAIN_FLOOR, rng)
            return cls(flat, gain_control=(memory, floor))
        return cls(flat, bend=rng.uniform(*_BEND))

    def then(self, other: "Sensor") -> "Sensor":
        ranked = max(self.median, other.median), max(self.baseline, other.baseline)
        gains = self.bend + other.bend, self.gain_control or other.gain_control
        return Sensor(self.response * other.response, *ranked, *gains)

    def record(self, beats: Vectors) -> Vectors:
        """Filter mean beats of unit height, which lie along the last axis."""
        if self.bend:
            beats = beats * (1 + beats**2) ** (self.bend / 2)
        if self.gain_control:
            beats = _gain_controlled(beats, *self.gain_control)
        if self.median > 1:
            beats = _running_median(beats, self.median)
        if self.baseline:
            beats = beats - _running_median(beats, self.baseline)
        level = (beats[..., :8].mean(axis=-1) + beats[..., -8:].mean(axis=-1))[..., None] / 2
        spectra = fft.rfft(((beats - level) * _TAPER).astype(np.float32), _PADDED)
        return fft.irfft(spectra * self.response.astype(np.complex64), _PADDED)[..., : len(WINDOW)]


def _gain_controlled(beats: Vectors, memory: float, floor: float) -> Vectors:
    """Divide beats by their own envelope, as automatic gain control does."""
    level, kept = beats - beats.mean(axis=-1, keepdims=True), np.exp(-1 / (memory * RATE))
    start = kept * np.abs(level).mean(axis=-1, keepdims=True)
    envelope, _ = signal.lfilter([1 - kept], [1, -kept], np.abs(level), zi=start)
    return np.asarray(level / (envelope + floor))


def _running_median(beats: Vectors, size: int) -> Vectors:
    """Filter all beats joined end to end, which is far quicker. Their ends are tapered later."""
    return np.asarray(ndimage.median_filter(beats.ravel(), size).reshape(beats.shape))


def _analogue(order: int, edge: float, kind: str, ripple: float = 0) -> Response:
    """Return a Butterworth response, or a Chebyshev one with `ripple` in decibels."""
    prototype = signal.cheb1ap(order, ripple) if ripple else signal.buttap(order)
    s = 1j * _HERTZ / edge
    return prototype[2] / ((1 / s if kind == "highpass" else s)[:, None] - prototype[1]).prod(
        axis=1
    )


def _undelayed(response: Response) -> Response:
    """Remove the delay of the slow waves, as the front end's alignment does."""
    return response * np.exp(-1j * np.angle(response[1]) * _HERTZ / _HERTZ[1])


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
