"""Chooses a lead's typical beats, and weighs them into a mean."""

import math

import numpy as np

from bioauth._dsp import Flags, Floats, kernel, median, median_among, ranked

_MAX_CANDIDATES = 64  # beats that may become the pattern
_MOST_SHARPNESS = 1.5  # times the usual, beyond which a sharper beat has no more say
# A misfit is 1 − correlation. A beat is typical within a floor plus a multiple of the best
# quarter's misfit, and never beyond the ceiling unless two beats in three are.
_MISFIT_FLOOR, _MISFIT_MULTIPLE, _MISFIT_CEILING = 0.05, 4, 0.3
_TALLEST = 2  # times the usual beat's peak; a taller window holds an artefact
# An error is a share of the beat's own power. Beyond this multiple of the usual one, plus the
# floor, a beat is left out.
_ERROR_MULTIPLE, _ERROR_FLOOR = 6, 0.02
_EVENING = 0.5  # share of the usual error added to each, so that no lucky beat dominates


@kernel
def leading(complexes: Floats, centres: Floats, whole: Flags, period: float) -> int:
    """Of unit rows, the whole QRS that most others resemble: a weighted medoid.

    Early and blunt ones have less say, so the heart's own beat leads even when every second
    one is ectopic or a T wave.
    """
    count, width = complexes.shape
    sharpness, candidates = np.empty(count), 0
    for beat in range(count):
        sharpness[beat] = 0
        if whole[beat]:
            candidates += 1
            for at in range(1, width):
                sharpness[beat] += abs(complexes[beat, at] - complexes[beat, at - 1])
    most_say = _MOST_SHARPNESS * median_among(sharpness, whole)
    step = 1 + candidates // _MAX_CANDIDATES
    best, most, skipped = 0, -1.0, step
    for candidate in range(count):
        skipped += sharpness[candidate] > 0
        if skipped < step or not sharpness[candidate] > 0:
            continue
        support, skipped = 0.0, 0
        for other in range(count):
            likeness = 0.0
            for at in range(width):
                likeness += complexes[candidate, at] * complexes[other, at]
            wait = min((centres[other] - centres[other - 1]) / period, 1.0) if other else 1.0
            say = min(sharpness[other], most_say) * wait
            vote = say * likeness * likeness if likeness > 0 else 0.0
            support += vote * vote
        if support > most:
            best, most = candidate, support
    return best


def alike_beats(complexes: Floats, pattern: Floats, whole: Flags) -> tuple[Flags, Floats]:
    """Of unit rows, those that fit nearly as well as the best quarter do; and their unit mean."""
    alike = whole.copy()
    return alike, _mean_of_alike(complexes, pattern, alike)


@kernel
def _mean_of_alike(complexes: Floats, pattern: Floats, alike: Flags) -> Floats:
    """Clears the flags of those that are not."""
    misfits, count = np.empty(len(alike)), 0
    for beat in range(len(alike)):
        misfit = 1.0
        for at in range(len(pattern)):
            misfit -= complexes[beat, at] * pattern[at]
        misfits[beat] = misfit if alike[beat] else math.inf
        count += alike[beat]
    quarter, third = ranked(misfits, max(1, count // 4)), ranked(misfits, count // 3)
    limit = min(_MISFIT_FLOOR + _MISFIT_MULTIPLE * quarter, max(_MISFIT_CEILING, third))
    total, power = np.zeros(len(pattern)), 0.0
    for beat in range(len(alike)):
        alike[beat] = misfits[beat] <= limit
        if alike[beat]:
            for at in range(len(total)):
                total[at] += complexes[beat, at]
    for at in range(len(total)):
        power += total[at] * total[at]
    for at in range(len(total)):
        total[at] /= math.sqrt(power) + 1e-300
    return total


def weigh(windows: Floats, core: slice, alike: Flags) -> tuple[Floats, float]:
    """Each beat's share of the mean, by inverse-variance weighting; and the noise that is left."""
    kept, weights = alike.copy(), np.empty(len(alike))
    cores = _centred_cores(windows, core.start, core.stop, kept)
    return weights, _weigh_by_error(cores, median(cores.compress(kept, axis=0)), kept, weights)


@kernel
def _centred_cores(windows: Floats, start: int, stop: int, kept: Flags) -> Floats:
    """Only the core is compared, so a beat is not `kept` if an artefact towers beside it."""
    cores, peaks = np.empty((len(kept), stop - start)), np.empty(len(kept))
    for beat in range(len(kept)):
        level = peak = 0.0
        for at in range(windows.shape[1]):
            level += windows[beat, at] if start <= at < stop else 0.0
            peak = max(peak, abs(windows[beat, at]))
        for at in range(stop - start):
            cores[beat, at] = windows[beat, start + at] - level / (stop - start)
        peaks[beat] = peak
    tallest = _TALLEST * median_among(peaks, kept)
    for beat in range(len(kept)):
        kept[beat] &= peaks[beat] <= tallest
    return cores


@kernel
def _weigh_by_error(cores: Floats, typical: Floats, kept: Flags, weights: Floats) -> float:
    """Fill in `weights`, by the power with which each core misses `typical`. Returns the noise."""
    errors = np.empty(len(kept))
    for beat in range(len(kept)):
        missed, power = 0.0, 1e-300
        for at in range(len(typical)):
            miss = cores[beat, at] - typical[at]
            missed, power = missed + miss * miss, power + typical[at] * typical[at]
        errors[beat] = missed / power + 1e-12
    usual, total, variance = median_among(errors, kept), 0.0, 0.0
    for beat in range(len(kept)):
        counts = kept[beat] and errors[beat] < _ERROR_MULTIPLE * usual + _ERROR_FLOOR
        weights[beat] = 1 / (errors[beat] + _EVENING * usual) if counts else 0.0
        total += weights[beat]
    for beat in range(len(kept)):
        weights[beat] /= total
        variance += weights[beat] * weights[beat] * max(errors[beat], usual)
    return math.sqrt(variance)
