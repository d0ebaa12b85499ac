"""Decides whether a lead shows a heart well enough to compare it.

The limits were set on the training parts of CinC 2017 and PTB-XL, the tuning half of Heartprint,
and signals that hold no ECG. `python -m benchmarks gate` measures them on the rest.
"""

import numpy as np

from bioauth._dsp import Floats
from bioauth.ecg._beats import RATE, Beats, filtered, find_beats
from bioauth.ecg._quality import QualityMetrics, gather
from bioauth.ecg._repair import Repaired, repair
from bioauth.errors import Cause, PoorSignalError

MIN_SECONDS = 2.5
_MIN_BEATS = 4
_MIN_HEART_RATE = 30

_FLAT = "The signal is flat: touch both electrodes.", Cause.FLAT
_CLIPPED = "The signal is clipped: hold still, or turn the sensor's gain down.", Cause.CLIPPED
_NOISY = "The signal is noisy: rest your hands and hold still.", Cause.NOISY
_NO_BEAT = "No heartbeat was found: touch both electrodes and hold still.", Cause.NO_HEARTBEAT
_NOT_A_HEART = "The signal repeats, but not as a heart does: check the sensor.", Cause.NO_HEARTBEAT
_TOO_WIDE = "The beats are too wide for an ECG: check the sampling rate.", Cause.NO_HEARTBEAT
_TOO_NARROW = (
    "The beats are too brief for an ECG: check the sampling rate, and that this is no heart sound.",
    Cause.NO_HEARTBEAT,
)
_MIXED = (
    "The heartbeat changes partway, as if from two people: record one person throughout.",
    Cause.MIXED_PEOPLE,
)


def usable_beats(samples: Floats, fs: float, max_heart_rate: float) -> Beats:
    """The beats of one lead. Raises `PoorSignalError` with advice for the person at the door."""
    if len(samples) < MIN_SECONDS * fs:
        raise PoorSignalError("The recording is too short: hold still for 10 s.", Cause.TOO_SHORT)
    lead = repair(samples, fs)
    if lead is None:
        raise PoorSignalError(*_FLAT)
    beats = beats_of(lead, fs)
    clean = 0 if beats is None else int(np.count_nonzero(beats.clean))
    if beats is None or clean < _MIN_BEATS:
        advice = f"Only {clean} clean beat{'s' * (clean != 1)}: hold still for 10 s."
        raise PoorSignalError(*_sensor_fault(lead) or (advice, Cause.TOO_FEW_BEATS))
    metrics, heart_rate = gather(beats, lead.samples, fs), 60 / beats.period
    fault = _noise_fault(metrics, beats.noise, clean) or _shape_fault(metrics, heart_rate)
    if fault:
        raise PoorSignalError(*_sensor_fault(lead) or fault)
    if not _MIN_HEART_RATE <= heart_rate <= max_heart_rate:
        remedy = "rest, then try again" if heart_rate > max_heart_rate else "check the sensor"
        advice = f"The heart rate is {heart_rate:.0f} a minute: {remedy}."
        raise PoorSignalError(advice, Cause.HEART_RATE)
    if metrics.change > 0.025 and metrics.change_ratio > 1.6:
        raise PoorSignalError(*_MIXED)
    return beats


def beats_of(lead: Repaired, fs: float) -> Beats | None:
    """Whatever beats the lead holds, usable or not."""
    signal = filtered(lead.samples, fs)
    if not np.count_nonzero(lead.spoiled):
        return find_beats(signal, np.zeros(len(signal), bool), lead.gain)
    return find_beats(
        signal, lead.spoiled[(np.arange(len(signal)) * (fs / RATE)).astype(np.intp)], lead.gain
    )


def _sensor_fault(lead: Repaired) -> tuple[str, Cause] | None:
    """The likelier reason for a refusal, where the samples themselves show one."""
    if lead.clipped > 0.005:
        return _CLIPPED
    return _FLAT if lead.spoiled.mean() > 0.5 else None


def _noise_fault(metrics: QualityMetrics, noise: float, clean: int) -> tuple[str, Cause] | None:
    if not metrics.clean_misfit < 0.15 or metrics.height < 1e-9:  # the latter is rounding error
        return _NO_BEAT
    # A moving electrode makes blunt, erratic "beats". So do some hearts, which must be cleaner.
    doubts = (metrics.sharpness < 16) + (metrics.irregularity > 0.25)
    # Averaging smooths noise too, so beats past the first few dozen earn nothing here.
    if noise * max(clean / 40, 1) ** 0.5 * metrics.clean_misfit > (0.03, 0.005, 0.0015)[doubts]:
        return _NOISY
    # However bad the worst beats are, the others may still pin the mean down.
    return None if noise**2 * min(metrics.rough_misfit, 0.35) < 0.0037 else _NOISY


def _shape_fault(metrics: QualityMetrics, heart_rate: float) -> tuple[str, Cause] | None:
    # A bundle-branch block widens the QRS too, so an ordinary rhythm gets more room.
    ordinary = heart_rate > 50 and metrics.irregularity < 0.25
    if metrics.sharpness < (8.2 if ordinary else 9.3):
        return _TOO_WIDE
    if _too_narrow(metrics, heart_rate):
        return _TOO_NARROW
    # Sines, ramps and pulses read the same backwards. A heart, with P before and T after, does not.
    # A few hearts have hardly any P or T, so a narrow beat at a varying pace gets more room.
    varying = metrics.irregularity > 0.005
    least = 0.004 if varying and metrics.pitch > 12 else 0.011
    mirrored = metrics.asymmetry < least + 1.7 * metrics.blur
    # A pulse with a tail is lopsided, but has no waves.
    tail = min((0.25 if varying else 0.35) * metrics.asymmetry, 0.035)
    bare = metrics.waves < max(0.008, tail, 3 * metrics.blur)
    stepped = metrics.sharpness > 2.6 * metrics.pitch and metrics.asymmetry < 0.14
    return _NOT_A_HEART if mirrored or bare or stepped or metrics.rival > 0.8 else None


def _too_narrow(metrics: QualityMetrics, heart_rate: float) -> bool:
    """Heart sounds, and an ECG at four times its rate, in which even a slow heart races.

    At an ordinary heart rate treble says little: a sensor with no filter gives a QRS plenty.
    """
    if heart_rate > 140 and metrics.treble > 5:
        return True
    if heart_rate > 100:
        sharpest = 19 if metrics.treble > 3 else 26
    else:
        sharpest = 24 if metrics.treble > 10 else 29
    # A sound never repeats as exactly as a narrow QRS does.
    highest = 22 if metrics.clean_misfit < 0.02 else 20
    return metrics.sharpness > sharpest or metrics.pitch > highest
