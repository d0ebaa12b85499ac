"""Decides whether a lead shows a heart well enough to compare it."""

import numpy as np

from bioauth._modality import Floats
from bioauth.ecg._beats import RATE, Beats, filtered, find_beats
from bioauth.errors import Cause, PoorSignalError

_MIN_BEATS = 4
_MIN_SECONDS = 2.5
_MIN_HEART_RATE = 30
_MAX_NOISE = 0.4


def usable_beats(samples: Floats, fs: float, max_heart_rate: float) -> Beats:
    """The beats of one lead. Raises `PoorSignalError` with advice for the person at the door."""
    if len(samples) < _MIN_SECONDS * fs:
        raise PoorSignalError("The recording is too short: hold still for 10 s.", Cause.TOO_SHORT)
    present = np.isfinite(samples)
    if not present.any() or np.ptp(samples[present]) == 0:
        raise PoorSignalError("The signal is flat: touch both electrodes.", Cause.FLAT)
    if not present.all():
        samples = np.interp(np.arange(len(samples)), np.flatnonzero(present), samples[present])
    signal = filtered((samples - samples.mean()) / np.ptp(samples), fs)
    spoiled = ~present[(np.arange(len(signal)) * (fs / RATE)).astype(np.int64)]
    beats = find_beats(signal, spoiled)
    clean = 0 if beats is None else int(beats.clean.sum())
    if beats is None or clean < _MIN_BEATS:
        advice = f"Only {clean} clean beats: hold still for 10 s."
        raise PoorSignalError(advice, Cause.TOO_FEW_BEATS)
    if beats.noise > _MAX_NOISE:
        raise PoorSignalError("The signal is noisy: rest your hands and hold still.", Cause.NOISY)
    if not _MIN_HEART_RATE <= 60 / beats.period <= max_heart_rate:
        advice = f"The heart rate is {60 / beats.period:.0f} a minute: rest, then try again."
        raise PoorSignalError(advice, Cause.HEART_RATE)
    return beats
