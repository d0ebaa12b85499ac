"""Finds the front end of a modality, importing it on first use."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Protocol, cast

from bioauth._replay import digests_of
from bioauth.matching import ProcessedRecording
from bioauth.policy import Policy
from bioauth.recording import Recording
from bioauth.scoring import Model, Scorer


class Modality(Protocol):
    """What the packages `ecg` and `pcg` both provide."""

    def measure(self, recording: Recording, max_heart_rate: float) -> ProcessedRecording:
        """Extract the features, or raise `PoorSignalError` if nothing is usable."""

    def pretrained_model(self) -> Model:
        """Return the pretrained model."""

    def warm(self) -> None:
        """Load or compile everything that `measure` and the model need."""


@cache
def frontend(modality: str) -> Modality:
    if modality == "pcg":
        from bioauth import pcg

        return cast(Modality, pcg)
    from bioauth import ecg

    return cast(Modality, ecg)


def pretrained_model(modality: str) -> Model:
    return frontend(modality).pretrained_model()


UNCALIBRATED = Scorer(pretrained_model)  # it has no site model, and embeds just as any other does


def measure(
    recording: Recording, max_heart_rate: float = Policy.max_heart_rate
) -> ProcessedRecording:
    processed = frontend(recording.modality).measure(recording, max_heart_rate)
    return replace(processed, digests=digests_of(recording), device=recording.device or "")


def same_body(processed: Sequence[ProcessedRecording]) -> bool | None:
    """Return whether S1 follows each R wave, or None without a simultaneous ECG and sound.

    The first ECG goes with the first heart sound, the second with the second, and so on.
    """
    ecgs = [each for each in processed if each.modality == "ecg"]
    sounds = [each for each in processed if each.modality == "pcg"]
    if not ecgs or len(ecgs) != len(sounds):
        return None
    from bioauth.pcg import same_body as in_step

    answers = set(map(in_step, ecgs, sounds)) - {None}
    return all(answers) if answers else None
