"""A recording as a sensor delivers it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioauth._device_name import check_device_name as check_device_name
from bioauth.errors import InputError

_MODALITIES = ("ecg", "pcg")
MAX_LEADS = 64


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Recording:
    """Samples of one ECG or heart sound, in any unit. Immutable, so safe to share among threads.

    Args:
        samples: shape (n,) or (n, leads). NaN marks a missing sample.
        fs: samples a second. It has no default, because a wrong rate distorts every beat.
        modality: ``"ecg"`` or ``"pcg"`` (heart sound).
        leads: a name for each column, such as ``["I", "V2"]``. Leads are matched by name when
            both sides have names, and by position otherwise.
        device: the kind of device that recorded it, with its settings, such as ``"lobby-v2"``.
            None stands for the device that the store began with.

    Raises:
        InputError: an argument has the wrong type, shape or range.
    """

    samples: NDArray[np.float64]
    fs: float
    modality: str
    leads: tuple[str, ...] | None
    device: str | None

    def __init__(
        self,
        samples: ArrayLike,
        fs: float,
        modality: str = "ecg",
        leads: Sequence[str] | None = None,
        device: str | None = None,
    ) -> None:
        if isinstance(fs, bool) or not isinstance(fs, Real) or not 0 < fs < math.inf:
            raise InputError(f"fs must be the sampling rate in hertz, above 0; got {fs!r}.")
        if modality not in _MODALITIES:
            raise InputError(f"modality must be 'ecg' or 'pcg'; got {modality!r}.")
        array = _as_samples(samples)
        object.__setattr__(self, "samples", array)
        object.__setattr__(self, "fs", float(fs))
        object.__setattr__(self, "modality", str(modality))
        object.__setattr__(self, "leads", _as_leads(leads, array))
        object.__setattr__(self, "device", check_device_name(device))

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return len(self.samples) / self.fs

    def __repr__(self) -> str:
        # The samples are left out, because a repr often ends up in a log.
        return f"<Recording {self.modality}, shape {self.samples.shape}, {self.fs:g} Hz>"


def columns_of(recording: Recording) -> NDArray[np.float64]:
    """Return the samples in shape (n, leads), even if there is one lead."""
    return recording.samples[:, None] if recording.samples.ndim == 1 else recording.samples


def _as_samples(samples: ArrayLike) -> NDArray[np.float64]:
    try:
        given = np.asanyarray(samples)
        if given.dtype.kind not in "iufO":
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
        if hasattr(given, "mask"):
            array[given.mask] = np.nan
    except (TypeError, ValueError, OverflowError):
        raise InputError("samples must be real numbers, in shape (n,) or (n, leads).") from None
    if array.ndim not in (1, 2) or (array.ndim == 2 and not 0 < array.shape[1] <= MAX_LEADS):
        raise InputError(
            f"samples must have shape (n,) or (n, leads) with 1 to {MAX_LEADS} leads; "
            f"got {array.shape}. If each lead is a row, transpose the array."
        )
    array.flags.writeable = False
    return array


def _as_leads(leads: Sequence[str] | None, samples: NDArray[np.float64]) -> tuple[str, ...] | None:
    if leads is None:
        return None
    columns = 1 if samples.ndim == 1 else samples.shape[1]
    names = (leads,) if isinstance(leads, str) else leads
    if (
        not isinstance(names, Sequence)
        or len(names) != columns
        or not all(isinstance(name, str) for name in names)
    ):
        raise InputError(f"leads must be a list with one name for each of the {columns} columns.")
    return tuple(names)
