"""Decides whether a sound is a heart, heard well enough to compare it."""

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats, median
from bioauth.errors import Cause, PoorSignalError
from bioauth.pcg._cycles import Cycles, find_cycles
from bioauth.pcg._shape import FINE_BANDS, QUIET_SLOTS, SLOTS, Shape, usual_shape
from bioauth.pcg._signal import FS, standardise

_MIN_SECONDS = 3.0
_MIN_CYCLES = 4
_MIN_HEART_RATE = 30
_MIN_CLEAN_SHARE = 0.4
_MIN_BELIEF = 0.6
_MIN_CONTRAST = 1.0  # log power by which S1 and S2 must each stand above diastole
_MAX_IMBALANCE = 4.0  # log power between S1 and S2; an ECG has one loud event a beat, not two
_MAX_CLIPPED = 0.15  # share of samples at the ends of the range
_BASS, _LEAST_BASS = FINE_BANDS < 60, 0.135  # below any voice; share of the power of S1 and S2
_FIRM_BELIEF, _STEADY_SYSTOLE = 0.78, 0.02  # mean over all cycles; seconds of median deviation

_NO_HEART = "No heartbeat is heard: hold the stethoscope still on bare skin, and keep quiet."


def usable_cycles(samples: Floats, fs: float, max_heart_rate: float) -> tuple[Cycles, Shape]:
    """Of one channel. Raises `PoorSignalError` with advice for the person at the door."""
    if len(samples) < _MIN_SECONDS * fs:
        raise PoorSignalError("The recording is too short: listen for 12 s.", Cause.TOO_SHORT)
    known = np.isfinite(samples)
    _require_range(samples if known.all() else samples[known])
    sound = standardise(samples, fs)
    cycles = find_cycles(sound, None if known.all() else _gaps(known, fs, len(sound)))
    if cycles is None or not cycles.clean.any():
        raise PoorSignalError(_NO_HEART, Cause.NO_HEARTBEAT)
    if cycles.clean.sum() < _MIN_CYCLES:
        advice = f"Only {cycles.clean.sum()} clean beats: hold the stethoscope still for 12 s."
        raise PoorSignalError(advice, Cause.TOO_FEW_BEATS)
    shape = usual_shape(cycles)
    if contrast(shape) < _MIN_CONTRAST or _imbalance(shape) > _MAX_IMBALANCE:
        raise PoorSignalError(_NO_HEART, Cause.NO_HEARTBEAT)
    if cycles.clean.mean() < _MIN_CLEAN_SHARE or cycles.belief[cycles.clean].mean() < _MIN_BELIEF:
        advice = "The sound is noisy: hold the stethoscope still, and keep quiet."
        raise PoorSignalError(advice, Cause.NOISY)
    if _is_voice(cycles, shape):
        raise PoorSignalError(_NO_HEART, Cause.NO_HEARTBEAT)
    if not _MIN_HEART_RATE <= 60 / cycles.period <= max_heart_rate:
        advice = f"The heart rate is {60 / cycles.period:.0f} a minute: rest, then try again."
        raise PoorSignalError(advice, Cause.HEART_RATE)
    return cycles, shape


def contrast(shape: Shape) -> float:
    """Log power of the fainter of S1 and S2 over diastole, in the bands where it is clearest."""
    quiet = shape.cycle[QUIET_SLOTS].mean(axis=0)
    above = shape.cycle[[0, SLOTS]] - quiet
    return float(np.sort(above)[:, -3:].mean(axis=1).min())


def _imbalance(shape: Shape) -> float:
    s1, s2 = np.logaddexp.reduce(shape.states[::2], axis=1)
    return float(abs(s1 - s2))


def _is_voice(cycles: Cycles, shape: Shape) -> bool:
    """Syllables can pass for S1 and S2, but have no bass and keep no time.

    A heart heard through a small microphone lacks bass too, so that alone refuses nothing.
    """
    power = np.exp(shape.states[::2]).sum(axis=0)
    if power @ _BASS > _LEAST_BASS * power.sum():
        return False
    systoles = (cycles.s2 - cycles.s1)[cycles.clean] / FS
    unsteady = median(np.abs(systoles - median(systoles))) > _STEADY_SYSTOLE
    return bool(unsteady or cycles.belief.mean() < _FIRM_BELIEF)


def _require_range(samples: Floats) -> None:
    if not len(samples) or (low := samples.min()) == (high := samples.max()):
        raise PoorSignalError("The sound is silent: check the stethoscope.", Cause.FLAT)
    at_ends = np.count_nonzero(samples == low), np.count_nonzero(samples == high)
    if 2 * min(at_ends) > _MAX_CLIPPED * len(samples):
        raise PoorSignalError("The sound is clipped: turn the gain down.", Cause.CLIPPED)


def _gaps(known: NDArray[np.bool_], fs: float, length: int) -> NDArray[np.bool_]:
    """Where more is missing than the few samples that interpolation can bridge."""
    missing = ~known[(np.arange(length) * (fs / FS)).astype(np.intp)]
    return np.convolve(missing, np.ones(9), "same") > 4
