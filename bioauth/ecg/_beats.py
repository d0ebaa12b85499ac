"""From one lead to its aligned beats and their mean."""

from dataclasses import dataclass

import numpy as np

from bioauth._jit import kernel
from bioauth._modality import Floats
from bioauth.ecg._detect import Flags, detect_beats
from bioauth.ecg._filter import bandpass, resample

# These five define what a stored mean beat is: changing one needs a migration.
RATE = 250.0
BEFORE, AFTER = 90, 140  # samples kept on each side of the QRS centre
_LOW_CUT = 0.8
_HIGH_CUT = (35.0, 48.0)  # stops mains hum, and leaves what a 100 Hz sensor has too

_QRS = slice(BEFORE - 18, BEFORE + 19)
_MAX_SHIFT = 14  # samples by which alignment may move a beat


@dataclass(frozen=True, eq=False, repr=False)
class Beats:
    """The beats of one lead, at `RATE`."""

    signal: Floats  # filtered
    centres: Floats  # fractional sample positions of every beat found
    windows: Floats  # a row for each centre
    clean: Flags
    mean: Floats  # of the clean rows
    period: float  # seconds
    noise: float  # RMS error of `mean`, as a share of its own RMS


def filtered(samples: Floats, fs: float) -> Floats:
    """A lead with no missing samples, in the band and at the rate of a mean beat."""
    return bandpass(resample(samples, fs, RATE, _HIGH_CUT), RATE, _LOW_CUT, None)


def find_beats(signal: Floats, spoiled: Flags) -> Beats | None:
    """Align and average the beats of a `filtered` signal; None with fewer than three.

    No beat that touches a `spoiled` sample is clean.
    """
    centres = detect_beats(signal, RATE).astype(np.float64)
    if len(centres) < 3:
        return None
    period = float(median(np.diff(centres)))
    core = slice(BEFORE - int(min(60, 0.3 * period)), BEFORE + int(min(105, 0.6 * period)))
    whole = _untouched(centres, core, spoiled)
    if whole.sum() < 3:
        return None

    # Of beats with other origins, such as ectopic ones, the commonest kind leads.
    complexes = _unit(cut(signal, centres)[whole, _QRS])
    sample = complexes[:: 1 + len(complexes) // 64]
    pattern = sample[np.argmax(np.maximum(sample @ complexes.T, 0).sum(axis=1))]
    for _ in range(2):
        centres = _aligned(signal, centres, pattern)
        windows = cut(signal, centres)
        likeness = _unit(windows[:, _QRS]) @ pattern
        alike = whole & (likeness >= min(0.8, median(likeness[whole])))
        pattern = _unit(windows[alike, _QRS].mean(axis=0))

    weights, noise = _weights(windows[:, core], alike)
    centres += _qrs_centre(weights @ windows) - BEFORE
    windows = cut(signal, centres)
    clean = weights > 0
    between_clean = np.diff(centres)[clean[1:] & clean[:-1]]
    if len(between_clean) >= 3:
        period = float(median(between_clean))
    return Beats(signal, centres, windows, clean, weights @ windows, period / RATE, noise)


def median(values: Floats) -> Floats:
    """Along the first axis. A fifth of the cost of `np.median` on a few beats."""
    ordered = np.sort(values, axis=0)
    return np.asarray((ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2)


def _untouched(centres: Floats, core: slice, spoiled: Flags) -> Flags:
    starts = centres.astype(np.int64) + core.start - BEFORE
    stops = starts + core.stop - core.start
    spoiled_so_far = np.concatenate(([0], np.cumsum(spoiled)))
    touched = spoiled_so_far.take(stops, mode="clip") > spoiled_so_far.take(starts, mode="clip")
    return (starts >= 0) & (stops <= len(spoiled)) & ~touched


def _unit(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=-1, keepdims=True)
    return np.asarray(centred / (np.sqrt((centred**2).sum(axis=-1, keepdims=True)) + 1e-300))


def _weights(windows: Floats, alike: Flags) -> tuple[Floats, float]:
    """Each beat's share of the mean, by the inverse of its noise; and the noise that is left."""
    levelled = windows - windows.mean(axis=1, keepdims=True)
    typical = median(levelled[alike])
    errors = ((levelled - typical) ** 2).mean(axis=1) / ((typical**2).mean() + 1e-300) + 1e-12
    usual = median(errors[alike])
    weights = np.where(alike & (errors < 6 * usual + 0.02), 1 / (errors + 0.5 * usual), 0)
    weights /= weights.sum()
    return weights, float(np.sqrt(weights**2 @ np.maximum(errors, usual)))


def _qrs_centre(beat: Floats) -> float:
    """The centre of the QRS's energy. Unlike its tallest peak, this cannot jump from R to S."""
    slope = np.gradient(beat)
    energy = slope**2 + np.gradient(slope) ** 2 * 5
    positions, centre = np.arange(len(beat)), float(BEFORE)
    for _ in range(4):
        weights = energy * np.exp(-0.5 * ((positions - centre) / 14) ** 2)
        centre = float(weights @ positions / (weights.sum() + 1e-300))
    return centre


@kernel
def cut(signal: Floats, centres: Floats) -> Floats:
    """A window around each fractional centre, by cubic interpolation."""
    windows = np.empty((len(centres), BEFORE + AFTER))
    last = len(signal) - 1
    for beat, centre in enumerate(centres):
        whole = int(np.floor(centre))
        t = centre - whole
        w0, w1 = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
        w2, w3 = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
        for offset in range(BEFORE + AFTER):
            at = min(max(whole - BEFORE + offset, 1), last - 2)
            windows[beat, offset] = (
                w0 * signal[at - 1] + w1 * signal[at] + w2 * signal[at + 1] + w3 * signal[at + 2]
            )
    return windows


@kernel
def _aligned(signal: Floats, centres: Floats, pattern: Floats) -> Floats:
    """Move each centre to where the signal best fits `pattern`, to a fraction of a sample."""
    result, fits = centres.copy(), np.empty(2 * _MAX_SHIFT + 1)
    half = len(pattern) // 2
    for beat, centre in enumerate(centres):
        start, best = int(centre + 0.5) - _MAX_SHIFT, 0
        for shift in range(len(fits)):
            fit = 0.0
            for tap in range(len(pattern)):
                at = min(max(start + shift - half + tap, 0), len(signal) - 1)
                fit += pattern[tap] * signal[at]
            fits[shift] = fit
            if fit > fits[best]:
                best = shift
        if 0 < best < len(fits) - 1:
            bend = fits[best - 1] - 2 * fits[best] + fits[best + 1]
            result[beat] = start + best + 0.5 * (fits[best - 1] - fits[best + 1]) / bend
    return result
