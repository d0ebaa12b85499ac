"""Prepares one ECG lead for analysis, and finds the beats in it."""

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
_MIN_RATE = 80
_MIN_BEATS = 6
MIN_CONTRAST = 3.3  # noise alone gives about 2.5
HALF_QRS = 0.1  # half the length of a wide QRS, in seconds
_CHUNK = 4096  # how many beats are cut out at a time, which limits the memory used


@dataclass(frozen=True, eq=False)
class Lead:
    """The samples of one lead with its gaps interpolated, and a record of where the gaps were."""

    samples: Floats
    fs: float
    missing: Positions

    @classmethod
    def of(cls, recording: Recording, min_seconds: float, column: int | None = None) -> "Lead":
        """Take the given column. By default take the lead named II, or else the first."""
        _check(recording, min_seconds)
        if column is None:
            column = columns_by_preference(recording)[0]
        samples = columns_of(recording)[:, column]
        present = np.isfinite(samples)
        missing = np.flatnonzero(~present)
        if present.sum() < max(min_seconds * recording.fs, len(samples) / 2):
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
        """Remove baseline wander and mains hum, keeping a band that most recorders pass."""
        stop = min(48, self.fs / 2)
        return bandpass(resample(self.samples, self.fs, rate, (0.7 * stop, stop)), rate, 0.6, None)

    def beats(self, given: ArrayLike | None = None) -> Positions:
        """Check and return the caller's beat positions, or detect the beats if none are given."""
        positions = detect_beats(self.samples, self.fs) if given is None else self._checked(given)
        if len(positions) < _MIN_BEATS:
            advice = f"Only {len(positions)} beats: this needs {_MIN_BEATS}. Record for longer."
            raise PoorSignalError(advice, Cause.TOO_FEW_BEATS)
        return positions

    def at_rate(self, positions: Positions, rate: float = RATE) -> Positions:
        """Convert sample positions from the recording's sampling rate to `rate`."""
        return np.asarray(np.rint(positions * (rate / self.fs)), dtype=np.int64)

    def readable(self, signal: Floats, positions: Positions) -> Flags:
        """Find the beats that are clear of gaps and noise in `signal`, the filtered lead.

        Raises:
            PoorSignalError: too few beats are, such as under a quarter of them.
        """
        reach = round(HALF_QRS * self.fs)
        first, last = np.searchsorted(self.missing, [positions - reach, positions + reach])
        around = median_filter(contrast(signal, self.at_rate(positions)), 9, mode="mirror")
        readable: Flags = (first == last) & (around >= MIN_CONTRAST)
        if readable.sum() < max(_MIN_BEATS / 2, len(positions) / 4):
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
    """Return how many times steeper each QRS is than the typical signal around it."""
    ratios = []
    for some in chunks(positions):
        slopes = np.abs(np.diff(windows_at(signal, some, 100, 101)[:, ::2]))
        steepest = np.sort(slopes[:, 40:60], axis=1)[:, -5:].mean(axis=1)
        ratios.append(steepest / (np.median(slopes, axis=1) + 1e-12))
    return np.concatenate(ratios)


def centred(signal: Floats, positions: Positions) -> Positions:
    """Move each position to the centre of its QRS's energy, so that all detectors agree."""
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
    """Return the sign that makes the largest deflection of a beat point upwards."""
    return 1.0 if (unit_rows(wave) ** 3).sum() >= 0 else -1.0


def _check(recording: Recording, min_seconds: float) -> None:
    if not isinstance(recording, Recording) or recording.modality != "ecg":
        raise InputError("This analysis needs one ECG Recording, as bioauth.read returns it.")
    if not _MIN_RATE <= recording.fs <= 50_000:
        raise InputError(f"This needs {_MIN_RATE} to 50,000 Hz; got {recording.fs:g} Hz.")
    if recording.duration < min_seconds:
        advice = f"Only {recording.duration:.1f} s of ECG: this needs {min_seconds:g} s."
        raise PoorSignalError(advice, Cause.TOO_SHORT)
