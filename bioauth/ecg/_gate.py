"""The ECG quality check: does a lead show a heart clearly enough to be compared?

Simple faults are found by rules. The rest is decided by three small networks over `QualityMetrics`,
which `models/ecg_gate.md` describes. `python -m benchmarks gate` measures the whole check.
"""

import math
from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from bioauth._dsp import Floats, run_dense
from bioauth.ecg._beats import RATE, Beats, filtered, find_beats
from bioauth.ecg._change import Change, change_of
from bioauth.ecg._quality import quality_metrics
from bioauth.ecg._repair import Repaired, repair
from bioauth.errors import Cause, PoorSignalError
from bioauth.models import pretrained_arrays

MIN_SECONDS = 2.5
_MIN_BEATS = 4
_MIN_HEART_RATE = 30
_MIN_AMPLITUDE = 1e-9  # of a QRS, where the lead spans 2; anything less is rounding error
_MUCH_CLIPPED, _MUCH_SPOILED = 0.005, 0.5  # shares of the samples
# A recording holds two people if it has a lasting `Change` of this distance and ratio, with this
# many beats on either side. A run of another beat from the same heart is usually shorter, and so is
# the time that a sensor takes to settle.
_MIXED_DISTANCE, _MIXED_RATIO, _MIXED_RUN = 0.015, 1.2, 6
_MIN_LOG_ODDS = 0.5  # of a heart, against all other verdicts together
_FLOOR = 1e-3  # added to each measure before its logarithm is taken
_LAYERS = [(f"weights{number}", f"biases{number}") for number in range(3)]


class Verdict(IntEnum):
    """The model's outputs, in order."""

    HEART = 0
    NOISY_HEART = 1
    NOISE = 2
    GENERATED = 3
    TOO_WIDE = 4
    TOO_BRIEF = 5
    PULSE_WAVE = 6


_FLAT = "The signal is flat: touch both electrodes.", Cause.FLAT
_CLIPPED = "The signal is clipped: hold still, or turn the sensor's gain down.", Cause.CLIPPED
_REFUSALS = {
    Verdict.NOISY_HEART: ("The signal is noisy: rest your hands and hold still.", Cause.NOISY),
    Verdict.NOISE: (
        "No heartbeat stands out from the noise: touch both electrodes and hold still.",
        Cause.NO_HEARTBEAT,
    ),
    Verdict.GENERATED: (
        "The signal repeats, but not as a heart does: check the sensor.",
        Cause.NO_HEARTBEAT,
    ),
    Verdict.TOO_WIDE: (
        "The beats are too wide for an ECG: check the sampling rate.",
        Cause.NO_HEARTBEAT,
    ),
    Verdict.TOO_BRIEF: (
        "The beats are too brief for an ECG: check the sampling rate, "
        "and that this is no heart sound.",
        Cause.NO_HEARTBEAT,
    ),
    Verdict.PULSE_WAVE: (
        "The signal looks like a pulse wave or an impedance cardiogram, not an ECG: "
        "check the sensor and the channel.",
        Cause.NO_HEARTBEAT,
    ),
}
_MIXED = (
    "The heartbeat changes partway, as if from two people: record one person throughout.",
    Cause.MIXED_PEOPLE,
)


def usable_beats(samples: Floats, fs: float, max_heart_rate: float) -> Beats:
    """Find the beats of one lead, or raise `PoorSignalError` with advice for the person."""
    lead, beats = enough_beats(samples, fs)
    change = change_of(beats)
    inputs = model_inputs(beats, lead, fs, change)
    heart, *others = verdict_scores(inputs, pretrained_arrays("ecg_gate")).tolist()
    best = max(others)
    if not heart - best - math.log(sum(math.exp(each - best) for each in others)) > _MIN_LOG_ODDS:
        refusal = _REFUSALS[Verdict(1 + others.index(best))]
        raise PoorSignalError(*_sensor_fault(lead) or refusal)
    if not _MIN_HEART_RATE <= (heart_rate := 60 / beats.period) <= max_heart_rate:
        remedy = "rest, then try again" if heart_rate > max_heart_rate else "check the sensor"
        advice = f"The heart rate is {heart_rate:.0f} a minute: {remedy}."
        raise PoorSignalError(advice, Cause.HEART_RATE)
    if (
        change.lasting > _MIXED_DISTANCE
        and change.ratio > _MIXED_RATIO
        and change.shorter_run >= _MIXED_RUN
    ):
        raise PoorSignalError(*_MIXED)
    return beats


def enough_beats(samples: Floats, fs: float) -> tuple[Repaired, Beats]:
    """Apply the rules that come before the model. Raises `PoorSignalError`."""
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
    if not beats.amplitude > _MIN_AMPLITUDE:
        raise PoorSignalError(*_FLAT)
    return lead, beats


def beats_of(lead: Repaired, fs: float) -> Beats | None:
    """Find whatever beats the lead holds, usable or not."""
    signal = filtered(lead.samples, fs)
    if not np.count_nonzero(lead.spoiled):
        return find_beats(signal, np.zeros(len(signal), bool), lead.gain)
    return find_beats(
        signal, lead.spoiled[(np.arange(len(signal)) * (fs / RATE)).astype(np.intp)], lead.gain
    )


def model_inputs(beats: Beats, lead: Repaired, fs: float, change: Change) -> Floats:
    return np.log(quality_metrics(beats, lead.samples, fs, change).vector() + _FLOOR)


def verdict_scores(inputs: Floats, model: Mapping[str, Floats]) -> Floats:
    """Give the log-odds of each `Verdict`, up to a constant, averaged over the networks."""
    # Inputs are clipped, because a network's answer is arbitrary outside its training range.
    clipped = np.minimum(np.maximum(inputs, model["least"]), model["most"]).astype(np.float32)
    members = run_dense(clipped[None], [(model[weights], model[bias]) for weights, bias in _LAYERS])
    return np.asarray(members.sum(axis=0)[0] / len(members))


def _sensor_fault(lead: Repaired) -> tuple[str, Cause] | None:
    """Name a fault of the sensor, if the samples show one. It is then the likelier cause."""
    if lead.clipped > _MUCH_CLIPPED:
        return _CLIPPED
    return _FLAT if lead.spoiled.mean() > _MUCH_SPOILED else None
