"""Extracts from a recording the series whose complexity is measured."""

import numpy as np

from bioauth._dsp import Floats, bandpass, resample
from bioauth.diagnostics._lead import RATE, Lead, columns_by_preference
from bioauth.errors import InputError
from bioauth.recording import Recording, columns_of

_SOUND_RATE, _SOUND_BAND = 1000, (25, 400)


def series_of(
    recording: Recording, kind: str, start: float, max_values: int
) -> tuple[Floats, float | None]:
    """Return up to `max_values` values of the kind "wave", "rr" or "raw", and their rate if any."""
    if not start < recording.duration:
        raise InputError(f"The recording lasts {recording.duration:.1f} s: start before that.")
    if kind == "rr":
        lead = Lead.of(recording, min_seconds=30)
        beats = lead.beats()
        clear = lead.readable(lead.filtered(), beats) & (beats >= start * lead.fs)
        unbroken = np.diff(np.searchsorted(lead.missing, beats)) == 0
        return np.diff(beats)[clear[1:] & clear[:-1] & unbroken][:max_values] / lead.fs, None
    if kind == "wave" and recording.modality == "ecg":
        wave = Lead.of(recording, min_seconds=2).filtered()
        return wave[round(start * RATE) :][:max_values], RATE
    column = columns_by_preference(recording)[0]
    samples = columns_of(recording)[:, column]
    samples = samples[round(start * recording.fs) :]
    if kind == "raw":
        return samples[:max_values], recording.fs
    if recording.fs < _SOUND_RATE:
        raise InputError(f"A heart sound needs {_SOUND_RATE} Hz or more; got {recording.fs:g} Hz.")
    wave = resample(samples, recording.fs, _SOUND_RATE)[:max_values]
    return bandpass(wave, _SOUND_RATE, *_SOUND_BAND), _SOUND_RATE
