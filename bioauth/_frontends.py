"""Finds the front end of a modality, importing it on first use."""

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import cast

from bioauth._modality import Modality, Model, Reading
from bioauth.policy import Policy
from bioauth.recording import Recording


@cache
def frontend(modality: str) -> Modality:
    return cast(Modality, import_module(f"bioauth.{modality}._frontend"))


def shipped_model(modality: str) -> Model:
    return frontend(modality).model()


def measure(recording: Recording, max_heart_rate: float = Policy.max_heart_rate) -> Reading:
    return frontend(recording.modality).measure(recording, max_heart_rate)


def same_body(readings: Sequence[Reading]) -> bool | None:
    """Whether S1 follows each R wave. None unless an ECG and a heart sound were simultaneous.

    The first ECG goes with the first heart sound, the second with the second, and so on.
    """
    ecgs = [reading for reading in readings if reading.modality == "ecg"]
    sounds = [reading for reading in readings if reading.modality == "pcg"]
    if not ecgs or len(ecgs) != len(sounds):
        return None
    from bioauth.pcg import _synchrony

    answers = set(map(_synchrony.same_body, ecgs, sounds)) - {None}
    return all(answers) if answers else None
