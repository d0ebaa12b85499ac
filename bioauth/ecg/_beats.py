"""From one lead to its aligned beats and their mean."""

import statistics
from dataclasses import dataclass

import numpy as np

from bioauth._dsp import Flags, Floats, bandpass, faded, resample, without_tone
from bioauth.ecg._align import align, energy_centre, excerpts, make_unit, untouched
from bioauth.ecg._average import alike_beats, leading, weigh
from bioauth.ecg._detect import detect_beats

# These five define what a stored mean beat is: changing one needs a migration.
RATE = 250.0
BEFORE, AFTER = 90, 140  # samples kept on each side of the QRS centre
_LOW_CUT = 0.8
_HIGH_CUT = (35.0, 48.0)  # stops mains hum, and leaves what a 100 Hz sensor has too

QRS_REACH = 18  # samples on either side of the centre
_QRS = slice(BEFORE - QRS_REACH, BEFORE + QRS_REACH + 1)
_CORE_BEFORE, _CORE_AFTER = (60, 0.3), (105, 0.6)  # at most: samples, and shares of the period
_EARLY, _SOONEST = 0.85, 80  # an ectopic beat comes within this share of a period; after samples
_ECTOPIC_REACH, _DYING = 22, 12  # samples: from its onset to its centre; a time constant
_REST = _QRS.start  # between P and QRS
_MAINS = 60.0  # the one that a slow sensor folds into the pass band
_FADE = 0.1  # seconds: whole cycles of both 50 and 60 Hz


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
    gain: float  # what 1 in `signal` stands for, in the unit of the recording
    height: float  # of the mean beat's QRS, from its lowest sample to its highest


def filtered(samples: Floats, fs: float) -> Floats:
    """A lead with no missing samples, in the band and at the rate of a mean beat."""
    if fs - _MAINS < _HIGH_CUT[1]:
        samples = without_tone(samples, fs, fs - _MAINS)
    samples = faded(samples, round(_FADE * fs))
    return bandpass(resample(samples, fs, RATE, _HIGH_CUT), RATE, _LOW_CUT, None)


def find_beats(signal: Floats, spoiled: Flags, gain: float = 1.0) -> Beats | None:
    """Align and average the beats of a `filtered` signal; None with fewer than three.

    No beat that touches a `spoiled` sample is clean.
    """
    centres = detect_beats(signal, RATE).astype(np.float64)
    if len(centres) < 3:
        return None
    # Over two intervals, an early beat and the pause after it cancel.
    period = statistics.median((centres[2:] - centres[:-2]).tolist()) / 2
    core = slice(
        BEFORE - int(min(_CORE_BEFORE[0], _CORE_BEFORE[1] * period)),
        BEFORE + int(min(_CORE_AFTER[0], _CORE_AFTER[1] * period)),
    )
    whole = untouched(spoiled, centres, core.start - BEFORE, core.stop - BEFORE)
    if np.count_nonzero(whole) < 3:
        return None

    complexes = _complexes(signal, centres)
    pattern = complexes[leading(complexes, centres, whole, period)]
    for _ in range(2):
        align(signal, centres, pattern)
        alike, pattern = alike_beats(_complexes(signal, centres), pattern, whole)

    # Alignment may have drawn two detections to one beat.
    if np.count_nonzero(doubled := centres[1:] - centres[:-1] < QRS_REACH + 1):
        kept = np.append(True, ~doubled)
        centres, whole, alike = centres[kept], whole[kept], alike[kept]
        if not alike.any():
            return None

    windows = cut(signal, centres)
    weights, noise = weigh(windows, core, alike)
    # Unlike the tallest peak, the centre of the QRS's energy cannot jump from R to S.
    centres += energy_centre(weights @ windows, float(BEFORE)) - BEFORE
    windows = cut(signal, centres)
    clean = weights > 0
    period = _usual_interval(centres, clean, period)
    mean = weights @ _before_early_beats(windows, centres, clean, period)
    qrs = mean[_QRS].tolist()
    height, seconds = max(qrs) - min(qrs), period / RATE
    return Beats(signal, centres, windows, clean, mean, seconds, noise, whole, core, gain, height)


def cut(signal: Floats, centres: Floats) -> Floats:
    """A window around each fractional centre."""
    return excerpts(signal, centres, -BEFORE, AFTER)


def _complexes(signal: Floats, centres: Floats) -> Floats:
    return make_unit(excerpts(signal, centres, -QRS_REACH, QRS_REACH + 1))


def _before_early_beats(windows: Floats, centres: Floats, clean: Flags, period: float) -> Floats:
    """Where an ectopic beat follows within a window, that window dies away before it.

    In bigeminy every window holds one, so that no choice of beats would keep it out of the mean.
    """
    waits, soon = centres[1:] - centres[:-1], min(_EARLY * period, AFTER + _ECTOPIC_REACH)
    cut_short = ((waits < soon) & (clean[:-1] > clean[1:])).nonzero()[0]
    rows = windows.copy() if len(cut_short) else windows
    for beat in cut_short:
        if waits[beat] > _SOONEST:
            tail, rest = rows[beat, BEFORE + int(waits[beat]) - _ECTOPIC_REACH :], rows[beat, _REST]
            tail[:] = rest + (tail[0] - rest) * np.exp(-np.arange(len(tail)) / _DYING)
    return rows


def _usual_interval(centres: Floats, clean: Flags, rough: float) -> float:
    between_clean = (centres[1:] - centres[:-1])[clean[1:] & clean[:-1]]
    if len(between_clean) >= 3:
        # The middle half's mean: as robust as the median, which jumps when one beat is lost.
        ordered, quarter = sorted(between_clean.tolist()), (len(between_clean) + 1) // 4
        return float(sum(ordered[quarter:-quarter])) / (len(ordered) - 2 * quarter)
    # Clean beats that are never neighbours mean bigeminy, whose T waves may have been counted too.
    apart = np.diff(centres[clean])
    return max(rough, statistics.median(apart.tolist()) / 2) if len(apart) else rough
