"""Finds the front end of a modality, importing it on first use."""

from importlib import import_module
from typing import cast

from bioauth._modality import Modality, Model, Reading
from bioauth.policy import Policy
from bioauth.recording import Recording


def frontend(modality: str) -> Modality:
    return cast(Modality, import_module(f"bioauth.{modality}._frontend"))


def shipped_model(modality: str) -> Model:
    return frontend(modality).model()


def measure(recording: Recording, max_heart_rate: float = Policy.max_heart_rate) -> Reading:
    return frontend(recording.modality).measure(recording, max_heart_rate)
