"""One ECG lead made ready for analysis, and the beats in it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from bioauth._dsp import Flags, Floats, Positions, bandpass, resample, unit_rows
from bioauth.diagnostics._series import windows_at
from bioauth.ecg import detect_beats, lead_names
from bioauth.errors import Cause, InputError, PoorSignalError
from bioauth.recording import Recording, columns_of

RATE = 250
_LEAST_RATE = 80
_LEAST_BEATS = 6
LEAST_CONTRAST = 3.3  # noise alone gives about 2.5
HALF_QRS = 0.1  # seconds, of a wide one
_CHUNK = 4096  # beats cut out at a time, which bounds memory


@dataclass(frozen=True, eq=False)
class Lead:
    """Samples with gaps bridged, and where the gaps were."""

    samples: Floats
    fs: float
    missing: Positions

    @classmethod
    def of(cls, recording: Recording, least_seconds: float, column: int | None = None) -> "Lead":
        """The given column; by default lead II if one is so named, or else the first."""
        _check(recording, least_seconds)
        if column is None:
            column = columns_by_preference(recording)[0]
        samples = columns_of(recording)[:, column]
        present = np.isfinite(samples)
        missing = np.flatnonzero(~present)
        if present.sum() < max(least_seconds * recording.fs, len(samples) / 2):
            raise PoorSignalError("Too many samples are missing: record again.", Cause.TOO_SHORT)
        if len(missing):
            edges = np.unique(np.concatenate((missing - 1, missing + 1)).clip(0, len(samples) - 1))
            edges = edges[present[edges]]
            samples = samples.copy()
            samples[missing] = np.interp(missing, edges, samples[edges])
        span = np.ptp(samples)
        if not 0 < span < np.inf:
            raise PoorSignalError("The signal is flat: check the electrodes.", Cause.FLAT)
        return cls(samples / span, recording.fs, missing)

    def filtered(self, rate: float = RATE) -> Floats:
        """Without baseline wander and mains, in a band that nearly every recorder passes."""
        stop = min(48, self.fs / 2)
        return bandpass(resample(self.samples, self.fs, rate, (0.7 * stop, stop)), rate, 0.6, None)

    def beats(self, given: ArrayLike | None = None) -> Positions:
        """Sample positions: the caller's once checked, or else detected."""
        positions = detect_beats(self.samples, self.fs) if given is None else self._checked(given)
        if len(positions) < _LEAST_BEATS:
            advice = f"Only {len(positions)} beats: this needs {_LEAST_BEATS}. Record for longer."
            raise PoorSignalError(advice, Cause.TOO_FEW_BEATS)
        return positions

    def at_rate(self, positions: Positions, rate: float = RATE) -> Positions:
        return np.asarray(np.rint(positions * (rate / self.fs)), dtype=np.int64)

    def readable(self, signal: Floats, positions: Positions) -> Flags:
        """Which beats lie clear of gaps and noise in `signal`, the filtered lead. Most must."""
        reach = round(HALF_QRS * self.fs)
        first, last = np.searchsorted(self.missing, [positions - reach, positions + reach])
        around = median_filter(contrast(signal, self.at_rate(positions)), 9, mode="mirror")
        readable: Flags = (first == last) & (around >= LEAST_CONTRAST)
        if readable.sum() < max(_LEAST_BEATS / 2, len(positions) / 4):
            raise PoorSignalError("No clear heartbeat: check the electrodes and hold still.")
        return readable

    def _checked(self, given: ArrayLike) -> Positions:
        positions = np.asarray(given)
        if positions.ndim != 1 or (positions.size and positions.dtype.kind not in "iu"):
            raise InputError("positions must be a list of whole sample numbers.")
        positions = positions.astype(np.int64)
        if (np.diff(positions, prepend=-1, append=len(self.samples)) <= 0).any():
            raise InputError("positions must ascend and lie inside the recording.")
        return positions


def columns_by_preference(recording: Recording) -> list[int]:
    count = columns_of(recording).shape[1]
    names = lead_names(recording.leads, count)
    return sorted(range(count), key=lambda column: names[column] != "II")


def chunks(positions: Positions, size: int = _CHUNK) -> list[Positions]:
    return np.array_split(positions, -(-len(positions) // size))


def contrast(signal: Floats, positions: Positions) -> Floats:
    """How many times steeper each QRS is than the signal around it usually is."""
    ratios = []
    for some in chunks(positions):
        slopes = np.abs(np.diff(windows_at(signal, some, 100, 101)[:, ::2]))
        steepest = np.sort(slopes[:, 40:60], axis=1)[:, -5:].mean(axis=1)
        ratios.append(steepest / (np.median(slopes, axis=1) + 1e-12))
    return np.concatenate(ratios)


def centred(signal: Floats, positions: Positions) -> Positions:
    """Move each position to the middle of its QRS's energy, whichever detector placed it."""
    reach = 25
    offsets, taper = np.arange(-reach, reach + 1), np.hanning(2 * reach + 3)[1:-1] ** 0.5
    moved = []
    for some in chunks(positions):
        for _ in range(3):
            waves = windows_at(signal, some, reach + 2, reach + 3)
            energy = (waves[:, 4:] - waves[:, :-4]) ** 2 * taper + 1e-30
            some = some + np.rint(energy @ offsets / energy.sum(axis=1)).astype(np.int64)
        moved.append(some)
    return np.concatenate(moved)


def polarity(wave: Floats) -> float:
    """The sign that makes the largest swing of a beat point up."""
    return 1.0 if (unit_rows(wave) ** 3).sum() >= 0 else -1.0


def _check(recording: Recording, least_seconds: float) -> None:
    if not isinstance(recording, Recording) or recording.modality != "ecg":
        raise InputError("This analysis needs one ECG Recording, as bioauth.read returns it.")
    if not _LEAST_RATE <= recording.fs <= 50_000:
        raise InputError(f"This needs {_LEAST_RATE} to 50,000 Hz; got {recording.fs:g} Hz.")
    if recording.duration < least_seconds:
        advice = f"Only {recording.duration:.1f} s of ECG: this needs {least_seconds:g} s."
        raise PoorSignalError(advice, Cause.TOO_SHORT)
