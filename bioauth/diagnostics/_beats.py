"""Labels each beat of an ECG."""

import os
import shutil
import tempfile
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioauth._dsp import Floats, Positions
from bioauth.diagnostics import _wavelet_features as wavelets
from bioauth.diagnostics._beat_context import AGAINST_USUAL, context_features
from bioauth.diagnostics._lead import HALF_QRS, Lead, centred, chunks
from bioauth.diagnostics._network import Committee, pretrained_committee
from bioauth.diagnostics._vote import STEPS, PairwiseSVMs
from bioauth.errors import InputError
from bioauth.models import pretrained_arrays
from bioauth.recording import Recording

if TYPE_CHECKING:
    from sklearn.base import ClassifierMixin

CLASSES = ("N", "S", "V", "F")
UNREADABLE = "Q"
# Beats are compared with the person's usual beat, which is found anew for each run of this many.
STRETCH = 3000
_MIN_SECONDS = 8


@dataclass(frozen=True, eq=False)
class BeatLabels:
    """The beats of a recording of rate `fs`: their sample `positions`, and WFDB `labels`."""

    positions: Positions
    labels: NDArray[np.str_]
    fs: float

    @property
    def counts(self) -> dict[str, int]:
        """Count the beats with each label. The commonest label comes first."""
        return dict(Counter(self.labels.tolist()).most_common())

    def write_annotations(self, path: str | os.PathLike[str], *, replace: bool = False) -> None:
        """Write the labels as WFDB annotations.

        Args:
            path: the file, such as ``100.beats`` for ``wfdb.rdann("100", "beats")``.
            replace: whether to overwrite a file that exists.

        Raises:
            InputError: the file exists, its folder does not, or its name has no extension.
        """
        import wfdb

        target = Path(path)
        if not target.suffix or not target.parent.is_dir():
            raise InputError(f"Name {target} as RECORD.EXTENSION, in a folder that exists.")
        if target.exists() and not replace:
            raise InputError(f"{target} exists. Choose another name, or ask to replace it.")
        # Write under a temporary name, since wfdb refuses many names that are valid on disk.
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            symbols = self.labels.tolist()
            wfdb.wrann("draft", "ann", self.positions, symbols, fs=self.fs, write_dir=folder)
            shutil.move(Path(folder, "draft.ann"), target)


def classify_beats(
    recording: Recording,
    positions: ArrayLike | None = None,
    *,
    model: "Literal['default', 'thesis'] | ClassifierMixin" = "default",
) -> BeatLabels:
    """Label the beats in one lead (II, or else the first) of at least 8 s. Not a diagnosis.

    The time taken is linear, and it is thread safe. A beat in noise or in a gap is labelled Q.

    Args:
        recording: an ECG.
        positions: ascending sample positions of the beats; detected if not given.
        model: ``"default"`` is made for people it has not seen, and gives AAMI's classes: N
            (normal or bundle branch block), S (supraventricular), V (ventricular), F (fusion).
            ``"thesis"`` detects and classifies beats by the wavelets and SVMs of Chang 2011 (see
            docs/reference/methods.md), and gives the WFDB symbols N L R V A E j / F. You can also
            pass an estimator that you fitted to `wavelet_features`, with WFDB symbols as labels.

    Returns:
        The position and label of each beat.

    Raises:
        PoorSignalError: the recording is too short or too poor.
        InputError: it is not an ECG, or `positions` or `model` is invalid.
    """
    if model not in ("default", "thesis") and not hasattr(model, "predict"):
        raise InputError(f"model must be 'default', 'thesis' or a fitted estimator; got {model!r}.")
    lead = Lead.of(recording, _MIN_SECONDS)
    if positions is None and model != "default":
        positions = wavelets.detect_by_delay(lead)
    found, signal = lead.beats(positions), lead.filtered()
    readable = lead.readable(signal, found)
    if model == "default":
        labels = _by_context(signal, lead.at_rate(found))
    else:
        labels = _by_wavelets(lead, found, model)
    # A QRS that is cut off by the end of the recording would look abnormal for that reason alone.
    cut = np.minimum(found, len(lead.samples) - found) < HALF_QRS * lead.fs
    readable &= ~cut | (labels == "N")
    return BeatLabels(found, np.where(readable, labels, UNREADABLE), recording.fs)


def _by_context(signal: Floats, positions: Positions) -> NDArray[np.str_]:
    committees = pretrained_committee("beats"), pretrained_committee("beats_sinus")
    stretches = chunks(centred(signal, positions), STRETCH)
    return np.concatenate([classes_of(context_features(signal, s), *committees) for s in stretches])


def classes_of(features: Floats, usual: Committee, sinus: Committee) -> NDArray[np.str_]:
    """Classify each beat with two committees, which are ensembles of small networks.

    `usual` sees how a beat differs from the person's usual beat. `sinus` also sees how it differs
    from the beats that follow the longest intervals, which are taken to be sinus beats. It may
    change an N to an S, and nothing else.
    """
    first = np.take(CLASSES, usual.probabilities(features[:, AGAINST_USUAL]).argmax(axis=1))
    second = np.take(CLASSES, sinus.probabilities(features).argmax(axis=1))
    return np.where((first == "N") & (second == "S"), "S", first)


def _by_wavelets(lead: Lead, positions: Positions, model: Any) -> NDArray[np.str_]:
    predict = _thesis_labels if model == "thesis" else model.predict
    blocks = wavelets.feature_blocks(lead, positions, high_pass=True)
    return np.asarray(np.concatenate([predict(block) for block in blocks]), dtype=np.str_)


def _thesis_labels(features: Floats) -> NDArray[np.str_]:
    svms, subclasses = _thesis_model()
    return subclasses[svms.winners(features)]


@cache
def _thesis_model() -> tuple[PairwiseSVMs, NDArray[np.str_]]:
    arrays = dict(pretrained_arrays("beats_thesis"))
    arrays.pop("provenance", None)
    subclasses = arrays.pop("subclasses")
    arrays["vectors"] = arrays["vectors"].astype(np.float32) / STEPS
    return PairwiseSVMs(**arrays), subclasses
