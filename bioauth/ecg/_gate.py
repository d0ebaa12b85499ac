"""Decides whether a lead shows a heart well enough to compare it.

Plain causes have plain rules. The rest is a small network over `QualityMetrics`, whose card is
`models/ecg_gate.md`. `python -m benchmarks gate` measures both.
"""

import math
from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from bioauth._dsp import Floats
from bioauth.ecg._beats import RATE, Beats, filtered, find_beats
from bioauth.ecg._change import Change, change_of
from bioauth.ecg._quality import gather
from bioauth.ecg._repair import Repaired, repair
from bioauth.errors import Cause, PoorSignalError
from bioauth.models import shipped_arrays

MIN_SECONDS = 2.5
_MIN_BEATS = 4
_MIN_HEART_RATE = 30
_LEAST_HEIGHT = 1e-9  # of a QRS, where the lead spans 2; anything less is rounding error
_MUCH_CLIPPED, _MUCH_SPOILED = 0.005, 0.5  # shares of the samples
# Two people: a lasting change of this size and ratio, with so many beats on either side. One
# heart's runs of another beat, and a sensor that is still settling, are mostly shorter.
_OTHER_HEART, _CLEAR, _OWN_RUN = 0.015, 1.2, 6
_LEAST_LOG_ODDS = 0.5  # of a heart, against all else together
_FLOOR = 1e-3  # under which a measure's logarithm tells nothing more


class Verdict(IntEnum):
    """The model's outputs, in order."""

    HEART = 0
    NOISY_HEART = 1
    NOISE = 2
    GENERATED = 3
    TOO_WIDE = 4
    TOO_BRIEF = 5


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
}
_MIXED = (
    "The heartbeat changes partway, as if from two people: record one person throughout.",
    Cause.MIXED_PEOPLE,
)


def usable_beats(samples: Floats, fs: float, max_heart_rate: float) -> Beats:
    """The beats of one lead. Raises `PoorSignalError` with advice for the person at the door."""
    lead, beats = enough_beats(samples, fs)
    change = change_of(beats)
    inputs = model_inputs(beats, lead, fs, change)
    heart, *others = verdict_scores(inputs, shipped_arrays("ecg_gate")).tolist()
    best = max(others)
    if not heart - best - math.log(sum(math.exp(each - best) for each in others)) > _LEAST_LOG_ODDS:
        refusal = _REFUSALS[Verdict(1 + others.index(best))]
        raise PoorSignalError(*_sensor_fault(lead) or refusal)
    if not _MIN_HEART_RATE <= (heart_rate := 60 / beats.period) <= max_heart_rate:
        remedy = "rest, then try again" if heart_rate > max_heart_rate else "check the sensor"
        advice = f"The heart rate is {heart_rate:.0f} a minute: {remedy}."
        raise PoorSignalError(advice, Cause.HEART_RATE)
    if change.lasting > _OTHER_HEART and change.ratio > _CLEAR and change.shorter_run >= _OWN_RUN:
        raise PoorSignalError(*_MIXED)
    return beats


def enough_beats(samples: Floats, fs: float) -> tuple[Repaired, Beats]:
    """The plain rules that come before the model. Raises `PoorSignalError`."""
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
    if not beats.height > _LEAST_HEIGHT:
        raise PoorSignalError(*_FLAT)
    return lead, beats


def beats_of(lead: Repaired, fs: float) -> Beats | None:
    """Whatever beats the lead holds, usable or not."""
    signal = filtered(lead.samples, fs)
    if not np.count_nonzero(lead.spoiled):
        return find_beats(signal, np.zeros(len(signal), bool), lead.gain)
    return find_beats(
        signal, lead.spoiled[(np.arange(len(signal)) * (fs / RATE)).astype(np.intp)], lead.gain
    )


def model_inputs(beats: Beats, lead: Repaired, fs: float, change: Change) -> Floats:
    return np.log(gather(beats, lead.samples, fs, change).vector() + _FLOOR)


def verdict_scores(inputs: Floats, model: Mapping[str, Floats]) -> Floats:
    """The log-odds of each `Verdict`, up to a constant."""
    # Beyond what training saw, a network's answer is arbitrary.
    layer = np.minimum(np.maximum(inputs, model["least"]), model["most"]).astype(np.float32)
    layer = np.maximum(layer @ model["weights0"] + model["biases0"], 0)
    layer = np.maximum(layer @ model["weights1"] + model["biases1"], 0)
    return np.asarray(layer @ model["weights2"] + model["biases2"])


def _sensor_fault(lead: Repaired) -> tuple[str, Cause] | None:
    """The likelier reason for a refusal, where the samples themselves show one."""
    if lead.clipped > _MUCH_CLIPPED:
        return _CLIPPED
    return _FLAT if lead.spoiled.mean() > _MUCH_SPOILED else None
