"""From one lead to its aligned beats and their mean."""

from dataclasses import dataclass

import numpy as np

from bioauth._modality import Floats
from bioauth.ecg._align import aligned, energy_centre, excerpts, unit_rows, untouched
from bioauth.ecg._detect import Flags, detect_beats
from bioauth.ecg._filter import bandpass, faded, resample, without_tone

# These five define what a stored mean beat is: changing one needs a migration.
RATE = 250.0
BEFORE, AFTER = 90, 140  # samples kept on each side of the QRS centre
_LOW_CUT = 0.8
_HIGH_CUT = (35.0, 48.0)  # stops mains hum, and leaves what a 100 Hz sensor has too

_QRS = slice(BEFORE - 18, BEFORE + 19)
_MAINS = 60.0  # the one that a slow sensor folds into the pass band
_FADE = 0.1  # seconds: whole cycles of both 50 and 60 Hz
_MAX_CANDIDATES = 64  # beats that may become the pattern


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
    whole: Flags  # clean or not, the beats that no edge or gap cuts
    core: slice  # of a window: what belongs to this beat rather than to its neighbours


def filtered(samples: Floats, fs: float) -> Floats:
    """A lead with no missing samples, in the band and at the rate of a mean beat."""
    if fs - _MAINS < _HIGH_CUT[1]:
        samples = without_tone(samples, fs, fs - _MAINS)
    samples = faded(samples, round(_FADE * fs))
    return bandpass(resample(samples, fs, RATE, _HIGH_CUT), RATE, _LOW_CUT, None)


def find_beats(signal: Floats, spoiled: Flags) -> Beats | None:
    """Align and average the beats of a `filtered` signal; None with fewer than three.

    No beat that touches a `spoiled` sample is clean.
    """
    centres = detect_beats(signal, RATE).astype(np.float64)
    if len(centres) < 3:
        return None
    # Over two intervals, an early beat and the pause after it cancel.
    period = float(median(centres[2:] - centres[:-2])) / 2
    core = slice(BEFORE - int(min(60, 0.3 * period)), BEFORE + int(min(105, 0.6 * period)))
    whole = untouched(spoiled, centres, core.start - BEFORE, core.stop - BEFORE)
    if np.count_nonzero(whole) < 3:
        return None

    pattern = _leading_complex(signal, centres, whole, period)
    for _ in range(2):
        centres = aligned(signal, centres, pattern)
        complexes = unit_rows(_cut(signal, centres, _QRS))
        alike = _alike(complexes @ pattern, whole)
        pattern = unit_rows((alike @ complexes)[None])[0]

    # Alignment may have drawn two detections to one beat.
    if (doubled := centres[1:] - centres[:-1] < _QRS.stop - BEFORE).any():
        kept = np.append(True, ~doubled)
        centres, whole, alike = centres[kept], whole[kept], alike[kept]
        if not alike.any():
            return None

    windows = cut(signal, centres)
    # Only the core is compared, so an artefact that towers beside it must be looked for.
    peaks = np.abs(windows).max(axis=1)
    weights, noise = _weights(windows[:, core], alike & (peaks <= 2 * median(peaks[alike])))
    centres += _qrs_centre(weights @ windows) - BEFORE
    windows = cut(signal, centres)
    clean = weights > 0
    seconds = _usual_interval(centres, clean, period) / RATE
    return Beats(signal, centres, windows, clean, weights @ windows, seconds, noise, whole, core)


def cut(signal: Floats, centres: Floats) -> Floats:
    """A window around each fractional centre."""
    return excerpts(signal, centres, -BEFORE, AFTER)


def median(values: Floats) -> Floats:
    """Along the first axis. A fifth of the cost of `np.median` on a few beats."""
    ordered = np.sort(values, axis=0)
    return np.asarray((ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2)


def _cut(signal: Floats, centres: Floats, part: slice) -> Floats:
    return excerpts(signal, centres, part.start - BEFORE, part.stop - BEFORE)


def _usual_interval(centres: Floats, clean: Flags, rough: float) -> float:
    between_clean = (centres[1:] - centres[:-1])[clean[1:] & clean[:-1]]
    if len(between_clean) >= 3:
        return float(median(between_clean))
    # Clean beats that are never neighbours mean bigeminy, whose T waves may have been counted too.
    apart = np.diff(centres[clean])
    return max(rough, float(median(apart)) / 2) if len(apart) else rough


def _leading_complex(signal: Floats, centres: Floats, whole: Flags, period: float) -> Floats:
    """The QRS that most others resemble.

    Early and blunt ones have less say, so the heart's own beat leads even when every second
    one is ectopic or a T wave.
    """
    waits = np.ones(len(centres))
    waits[1:] = np.minimum((centres[1:] - centres[:-1]) / period, 1)
    complexes = unit_rows(_cut(signal, centres[whole], _QRS))
    sharpness = np.abs(complexes[:, 1:] - complexes[:, :-1]).sum(axis=1)
    say = np.square(waits[whole] * np.minimum(sharpness, 1.5 * median(sharpness)))
    candidates = complexes[:: 1 + len(complexes) // _MAX_CANDIDATES]
    support = np.square(np.square(np.maximum(candidates @ complexes.T, 0)))
    return np.asarray(candidates[(support @ say).argmax()])


def _alike(likeness: Floats, whole: Flags) -> Flags:
    """The beats that fit the pattern nearly as well as the best quarter do."""
    misfit = 1 - likeness
    ordered = np.sort(misfit[whole])
    quarter, third = ordered[max(1, len(ordered) // 4)], ordered[len(ordered) // 3]
    return np.asarray(whole & (misfit <= min(0.05 + 4 * quarter, max(0.3, third))))


def _weights(windows: Floats, alike: Flags) -> tuple[Floats, float]:
    """Each beat's share of the mean, by the inverse of its noise; and the noise that is left."""
    levelled = windows - windows.sum(axis=1, keepdims=True) / windows.shape[1]
    typical = median(levelled[alike])
    errors = np.square(levelled - typical).sum(axis=1) / (typical @ typical + 1e-300) + 1e-12
    usual = float(median(errors[alike]))
    weights = (alike & (errors < 6 * usual + 0.02)) / (errors + 0.5 * usual)
    weights /= weights.sum()
    return weights, float(weights**2 @ np.maximum(errors, usual)) ** 0.5


def _qrs_centre(beat: Floats) -> float:
    """The centre of the QRS's energy. Unlike its tallest peak, this cannot jump from R to S."""
    return energy_centre(beat, float(BEFORE))
