"""Chooses a lead's typical beats, and weighs them into a mean."""

import math
import statistics

import numpy as np

from bioauth._dsp import Flags, Floats, kernel, median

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


def leading(complexes: Floats, centres: Floats, whole: Flags, period: float) -> int:
    """Of unit rows, the whole QRS that most others resemble: a weighted medoid.

    Early and blunt ones have less say, so the heart's own beat leads even when every second
    one is ectopic or a T wave.
    """
    sharpness = np.abs(complexes[:, 1:] - complexes[:, :-1]).sum(axis=1)
    of_whole = sharpness[whole].tolist()
    say = np.minimum(sharpness, _MOST_SHARPNESS * statistics.median(of_whole))
    say[~whole] = 0
    return _medoid(complexes, centres, period, say, 1 + len(of_whole) // _MAX_CANDIDATES)


@kernel
def _medoid(complexes: Floats, centres: Floats, period: float, say: Floats, step: int) -> int:
    """Of every `step`-th row that has a say."""
    best, most, skipped = 0, -1.0, step
    for candidate in range(len(say)):
        skipped += say[candidate] > 0
        if skipped < step or not say[candidate] > 0:
            continue
        support, skipped = 0.0, 0
        for other in range(len(say)):
            likeness = 0.0
            for at in range(complexes.shape[1]):
                likeness += complexes[candidate, at] * complexes[other, at]
            wait = min((centres[other] - centres[other - 1]) / period, 1.0) if other else 1.0
            vote = say[other] * wait * likeness * likeness if likeness > 0 else 0.0
            support += vote * vote
        if support > most:
            best, most = candidate, support
    return best


def alike_beats(complexes: Floats, pattern: Floats, whole: Flags) -> tuple[Flags, Floats]:
    """Of unit rows, those that fit nearly as well as the best quarter do; and their unit mean."""
    misfits = 1 - complexes @ pattern
    ordered = sorted(misfits[whole].tolist())
    quarter, third = ordered[max(1, len(ordered) // 4)], ordered[len(ordered) // 3]
    limit = min(_MISFIT_FLOOR + _MISFIT_MULTIPLE * quarter, max(_MISFIT_CEILING, third))
    alike = whole & (misfits <= limit)
    total = alike.astype(np.float64) @ complexes
    return alike, total / (math.sqrt(total @ total) + 1e-300)


def weigh(windows: Floats, core: slice, alike: Flags) -> tuple[Floats, float]:
    """Each beat's share of the mean, by inverse-variance weighting; and the noise that is left."""
    # Only the core is compared, so an artefact that towers beside it must be looked for.
    peaks = np.abs(windows).max(axis=1)
    kept = alike & (peaks <= _TALLEST * statistics.median(peaks[alike].tolist()))
    errors = _errors(windows[:, core], kept)
    usual = statistics.median(errors[kept].tolist())
    kept &= errors < _ERROR_MULTIPLE * usual + _ERROR_FLOOR
    weights = kept.astype(np.float64) / (errors + _EVENING * usual)
    weights /= sum(weights.tolist())
    return weights, math.sqrt((weights * weights) @ np.maximum(errors, usual))


def _errors(cores: Floats, kept: Flags) -> Floats:
    """The power by which each core misses the median of the `kept` ones, as a share of its own."""
    cores = cores - cores.sum(axis=1, keepdims=True) / cores.shape[1]
    typical = median(cores[kept])
    cores -= typical
    return np.asarray(np.vecdot(cores, cores) / (typical @ typical + 1e-300) + 1e-12)
