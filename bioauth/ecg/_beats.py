"""Filters one lead, aligns its beats and averages them."""

import statistics
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from bioauth._dsp import Flags, Floats, bandpass, faded, resample, without_tone
from bioauth.ecg._align import align, energy_centre, excerpts, make_unit, untouched
from bioauth.ecg._average import (
    alike_beats,
    beat_errors,
    beat_weights,
    typical_beat,
    without_artefacts,
)
from bioauth.ecg._detect import detect_beats

# These five define what a stored mean beat is: changing one needs a migration.
RATE = 250.0
BEFORE, AFTER = 90, 140  # samples kept on each side of the QRS centre
_LOW_CUT = 0.8
# The pass band ends and the stop band begins here. This removes mains hum, and keeps only what a
# 100 Hz sensor also records.
_HIGH_CUT = (35.0, 48.0)

QRS_REACH = 18  # samples on either side of the centre
_QRS = slice(BEFORE - QRS_REACH, BEFORE + QRS_REACH + 1)
# The core is the part of a window that belongs to its own beat. On each side it is limited to this
# many samples, and to this share of the period.
_CORE_BEFORE, _CORE_AFTER = (60, 0.3), (105, 0.6)
# An ectopic beat comes within this share of a period, but after at least this many samples.
_EARLY, _MIN_COUPLING = 0.85, 80
# The samples from an ectopic beat's onset to its centre, and the time constant in samples with
# which the window decays from that onset.
_ECTOPIC_REACH, _DECAY = 22, 12
_REST = _QRS.start  # between P and QRS
_MAINS = 60.0  # at a low sampling rate, hum of this frequency is aliased into the pass band
_FADE = 0.1  # seconds, which hold whole cycles of both 50 and 60 Hz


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
    whole: Flags  # the beats that no edge or gap cuts, whether clean or not
    core: slice  # the part of a window that belongs to this beat and not to its neighbours
    gain: float  # the size of one unit of `signal`, in the recording's unit
    amplitude: float  # of the mean beat's QRS, peak to peak
    peak: float  # the mean beat's greatest absolute value


def filtered(samples: Floats, fs: float) -> Floats:
    """Filter and resample a lead as a mean beat requires. It must have no missing samples."""
    if fs - _MAINS < _HIGH_CUT[1]:
        samples = without_tone(samples, fs, fs - _MAINS)
    samples = faded(samples, round(_FADE * fs))
    return bandpass(resample(samples, fs, RATE, _HIGH_CUT), RATE, _LOW_CUT, None)


def find_beats(signal: Floats, spoiled: Flags, gain: float = 1.0) -> Beats | None:
    """Align and average the beats of a `filtered` signal. Return None if there are under three.

    No beat that touches a `spoiled` sample counts as clean.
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
    pattern = complexes[typical_beat(complexes, centres, whole, period)]
    for _ in range(2):
        align(signal, centres, pattern)
        alike, pattern = alike_beats(_complexes(signal, centres), pattern, whole)

    # Alignment may have drawn two detections to one beat.
    if min(intervals_of(centres)) < QRS_REACH + 1:
        kept = np.append(True, np.diff(centres) >= QRS_REACH + 1)
        centres, whole, alike = centres[kept], whole[kept], alike[kept]
        if not alike.any():
            return None

    windows = cut(signal, centres)
    kept = without_artefacts(windows, alike)
    weights, noise = beat_weights(beat_errors(windows[:, core], kept), kept)
    # Unlike the tallest peak, the centre of the QRS's energy cannot jump from R to S.
    centres += energy_centre(weights @ windows, float(BEFORE)) - BEFORE
    windows = cut(signal, centres)
    clean = weights > 0
    period = _usual_interval(centres, clean, period)
    mean = weights @ _without_ectopic_beats(windows, centres, clean, period)
    qrs = mean[_QRS].tolist()
    amplitude, peak, seconds = max(qrs) - min(qrs), float(np.abs(mean).max()), period / RATE
    return Beats(
        signal, centres, windows, clean, mean, seconds, noise, whole, core, gain, amplitude, peak
    )


def cut(signal: Floats, centres: Floats) -> Floats:
    """Cut a window around each fractional centre."""
    return excerpts(signal, centres, -BEFORE, AFTER)


def _complexes(signal: Floats, centres: Floats) -> Floats:
    return make_unit(excerpts(signal, centres, -QRS_REACH, QRS_REACH + 1))


def _without_ectopic_beats(windows: Floats, centres: Floats, clean: Flags, period: float) -> Floats:
    """Where an ectopic beat falls inside a window, replace it with a decay to the baseline.

    In bigeminy every window holds one, so leaving beats out could not keep it from the mean.
    """
    rows, soon = windows, min(_EARLY * period, AFTER + _ECTOPIC_REACH)
    flags = clean.tolist()
    for beat, wait in enumerate(intervals_of(centres)):
        if _MIN_COUPLING < wait < soon and flags[beat] and not flags[beat + 1]:
            rows = windows.copy() if rows is windows else rows
            tail, rest = rows[beat, BEFORE + int(wait) - _ECTOPIC_REACH :], rows[beat, _REST]
            tail[:] = rest + (tail[0] - rest) * np.exp(-np.arange(len(tail)) / _DECAY)
    return rows


def _usual_interval(centres: Floats, clean: Flags, rough: float) -> float:
    between_clean = sorted(compress(intervals_of(centres), map(all, pairwise(clean.tolist()))))
    if len(between_clean) >= 3:
        # The interquartile mean is as robust as the median, but does not jump when a beat is lost.
        quarter = (len(between_clean) + 1) // 4
        return sum(between_clean[quarter:-quarter]) / (len(between_clean) - 2 * quarter)
    # If no two clean beats are adjacent, this is bigeminy, in which T waves may have been counted
    # as beats too.
    apart = intervals_of(centres[clean])
    return max(rough, statistics.median(apart) / 2) if apart else rough


def intervals_of(centres: Floats) -> list[float]:
    """Return the intervals between beats. For so few values, a list is quicker than an array."""
    return [later - earlier for earlier, later in pairwise(centres.tolist())]
