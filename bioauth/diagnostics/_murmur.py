"""Listens for a murmur: sound between S1 and S2 that diastole lacks."""

from collections.abc import Iterable

import numpy as np

from bioauth._modality import Floats, Vectors
from bioauth.diagnostics._finding import Finding
from bioauth.errors import InputError, PoorSignalError
from bioauth.pcg._frontend import best_channel
from bioauth.pcg._network import load_arrays
from bioauth.pcg._shape import QUIET_SLOTS, Shape, unflatten
from bioauth.recording import Recording

_MAX_HEART_RATE = 220


def detect_murmur(recordings: Recording | Iterable[Recording]) -> Finding:
    """Whether one person's heart sounds hold a murmur: ``"present"`` or ``"absent"``.

    Not a medical device. It learned from children's murmurs, nearly all systolic. Give a recording
    from each of several places on the chest, since a murmur may be heard at only one. Poor
    recordings are left out. Takes a few milliseconds for 12 s. Thread safe.

    Raises:
        PoorSignalError: no recording is good enough for an answer.
    """
    shapes, refusals = [], []
    for recording in _heart_sounds(recordings):
        try:
            shapes.append(best_channel(recording, _MAX_HEART_RATE)[1].flat())
        except PoorSignalError as refusal:
            refusals.append(refusal)
    if not shapes:
        raise refusals[0]
    model = load_arrays("murmur")
    evidence = pooled(murmur_features(unflatten(np.stack(shapes))) @ model["weights"])
    slope, offset = model["calibration"]
    present = float(1 + np.tanh((slope * evidence + offset) / 2)) / 2
    label = "present" if evidence > model["threshold"] else "absent"
    return Finding(label, {"present": present, "absent": 1 - present})


def murmur_features(shapes: Shape) -> Vectors:
    """Each band through the cycle against quiet diastole, which cancels stethoscope and room."""
    diastole = np.sort(shapes.cycle[:, QUIET_SLOTS], axis=1)
    above = shapes.cycle - diastole[:, :3].mean(axis=1, keepdims=True)
    return np.asarray(above.reshape(len(above), -1))


def pooled(evidence: Floats | Vectors) -> float:
    """The clearest place on the chest counts most, and the others still count."""
    return float(evidence.max() + evidence.mean()) / 2


def _heart_sounds(given: object) -> list[Recording]:
    listed = list(given) if isinstance(given, Iterable) else [given]
    sounds = [one for one in listed if isinstance(one, Recording) and one.modality == "pcg"]
    if not sounds or len(sounds) < len(listed):
        raise InputError("A murmur needs heart sounds: give recordings whose modality is 'pcg'.")
    return sounds
