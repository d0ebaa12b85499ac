"""ECG as a `Modality`."""

import numpy as np

from bioauth._modality import Reading, Trace
from bioauth.ecg._beats import RATE, Beats, filtered, find_beats
from bioauth.ecg._gate import usable_beats
from bioauth.ecg._leads import lead_names
from bioauth.ecg._model import shipped as model
from bioauth.errors import InputError, PoorSignalError
from bioauth.recording import Recording

__all__ = ["measure", "model", "warm"]

_RATES = (99.0, 50_000.0)  # a nominal 100 Hz may measure slightly less
_HALF_QUALITY = 0.15  # the noise at which a trace counts half


def measure(recording: Recording, max_heart_rate: float) -> Reading:
    if not _RATES[0] <= recording.fs <= _RATES[1]:
        raise InputError(f"An ECG needs 100 to 50,000 samples a second; fs is {recording.fs:g}.")
    columns = recording.samples.T if recording.samples.ndim == 2 else recording.samples[None]
    usable: dict[str, Beats] = {}
    refusals = []
    for name, samples in zip(lead_names(recording.leads, len(columns)), columns, strict=True):
        try:
            usable[name] = usable_beats(samples, recording.fs, max_heart_rate)
        except PoorSignalError as refusal:
            refusals.append(refusal)
    if not usable:
        raise refusals[0]
    best = min(usable.values(), key=lambda beats: beats.noise)
    return Reading(
        modality="ecg",
        traces=tuple(as_trace(name, beats) for name, beats in usable.items()),
        beat_times=best.centres / RATE,
        clean=best.clean,
        beats=(best.windows / np.abs(best.mean).max()).astype(np.float32),
        duration=recording.duration,
    )


def as_trace(lead: str, beats: Beats) -> Trace:
    shape = (beats.mean / np.abs(beats.mean).max()).astype(np.float32)
    return Trace(lead, shape, beats.period, 1 / (1 + (beats.noise / _HALF_QUALITY) ** 2))


def warm() -> None:
    pulses = filtered(np.sin(np.arange(1500) * np.pi / 200) ** 400, RATE)
    beats = find_beats(pulses, np.zeros(len(pulses), bool))
    assert beats is not None
    trace = as_trace("I", beats)
    model().embed([trace])
    model().refine([trace], [trace])
