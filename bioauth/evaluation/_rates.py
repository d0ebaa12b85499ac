"""Error rates and thresholds, as pure functions of genuine and impostor scores.

The tie rule is that of `verify`: a score equal to the threshold is accepted.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bioauth._dsp import Floats
from bioauth.errors import InputError

_ROUNDING = 1e-9  # 0.29 * 100 is just under 29


@dataclass(frozen=True)
class OperatingPoint:
    """A threshold, and the rates that it gave.

    Attributes:
        fmr: the share of impostor scores at or above it: 1 − specificity.
        fnmr: the share of genuine scores below it: 1 − sensitivity.
    """

    threshold: float
    fmr: float
    fnmr: float


def error_rates(genuine: ArrayLike, impostor: ArrayLike, threshold: float) -> OperatingPoint:
    """Return the error rates of the `genuine` and `impostor` scores at `threshold`.

    A score at or above it is accepted.

    Raises:
        InputError: the threshold is NaN, or either list of scores is empty or not finite.
    """
    if math.isnan(threshold):
        raise InputError("threshold must be a number; got NaN.")
    fmr, fnmr = rates_at(*_checked(genuine, impostor), np.array([threshold]))
    return OperatingPoint(float(threshold), float(fmr[0]), float(fnmr[0]))


def equal_error_rate(genuine: ArrayLike, impostor: ArrayLike) -> float:
    """Return the equal error rate (EER) of the `genuine` and `impostor` scores.

    That is where the linearly interpolated ROC curve has equal FMR and FNMR.

    Raises:
        InputError: either list of scores is empty or not finite.
    """
    genuine, impostor = _checked(genuine, impostor)
    return crossing(*rates_at(genuine, impostor, corners(genuine)))


def threshold_for_fmr(genuine: ArrayLike, impostor: ArrayLike, fmr: float) -> OperatingPoint:
    """Find the lowest threshold that accepts at most the share `fmr` of the `impostor` scores.

    The result also has the share of the `genuine` scores that it refuses.

    Raises:
        InputError: `fmr` is not a share below 1, or a list of scores is empty or not finite.
    """
    genuine, impostor = _checked(genuine, impostor)
    allowed = _allowed_errors("fmr", fmr, fmr, len(impostor))
    return error_rates(genuine, impostor, math.nextafter(impostor[-1 - allowed], math.inf))


def threshold_for_sensitivity(
    genuine: ArrayLike, impostor: ArrayLike, sensitivity: float
) -> OperatingPoint:
    """Find the highest threshold that accepts at least the share `sensitivity` of `genuine`.

    The result also has the share of the `impostor` scores that it accepts.

    Raises:
        InputError: `sensitivity` is not a share above 0, or a list is empty or not finite.
    """
    genuine, impostor = _checked(genuine, impostor)
    allowed = _allowed_errors("sensitivity", sensitivity, 1 - sensitivity, len(genuine))
    return error_rates(genuine, impostor, genuine[allowed])


def threshold_at_eer(genuine: ArrayLike, impostor: ArrayLike) -> OperatingPoint:
    """Find the highest of the `genuine` and `impostor` scores at which FMR and FNMR are closest.

    Raises:
        InputError: either list of scores is empty or not finite.
    """
    thresholds, fmr, fnmr = _sweep(genuine, impostor)
    return _point_of_least_cost(np.abs(fmr - fnmr), thresholds, fmr, fnmr)


def threshold_for_best_mean(genuine: ArrayLike, impostor: ArrayLike) -> OperatingPoint:
    """Find the threshold with the best mean of sensitivity and specificity.

    It is one of the `genuine` and `impostor` scores, and the highest if several are equally good.

    Raises:
        InputError: either list of scores is empty or not finite.
    """
    thresholds, fmr, fnmr = _sweep(genuine, impostor)
    return _point_of_least_cost(fmr + fnmr, thresholds, fmr, fnmr)


def rates_at(genuine: Floats, impostor: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
    """Return the FMR and the FNMR at each threshold, from sorted scores."""
    fmr = (len(impostor) - np.searchsorted(impostor, thresholds)) / len(impostor)
    return fmr, np.searchsorted(genuine, thresholds) / len(genuine)


def corners(genuine: Floats) -> Floats:
    """Return thresholds for every corner of the ROC curve: at and just above each genuine score."""
    return np.unique(np.concatenate([[-np.inf, np.inf], genuine, np.nextafter(genuine, np.inf)]))


def crossing(fmr: Floats, fnmr: Floats) -> float:
    """Return the equal error rate, given the rates at `corners`."""
    gap = fnmr - fmr
    after = int(np.argmax(gap >= 0))
    return float(np.interp(0, gap[after - 1 : after + 1], fnmr[after - 1 : after + 1]))


def _checked(genuine: ArrayLike, impostor: ArrayLike) -> tuple[Floats, Floats]:
    return _sorted_scores("genuine", genuine), _sorted_scores("impostor", impostor)


def _sorted_scores(name: str, scores: ArrayLike) -> Floats:
    try:
        array = np.asarray(scores, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        raise InputError(f"{name} scores must be numbers.") from None
    if not array.size or not np.isfinite(array).all():
        raise InputError(f"Give at least one {name} score, and only finite ones.")
    return array if (array[1:] >= array[:-1]).all() else np.sort(array)


def _allowed_errors(name: str, target: float, share: float, trials: int) -> int:
    if not 0 <= share < 1:
        raise InputError(f"{name} must be a share between 0 and 1; got {target!r}.")
    return min(math.floor(share * trials + _ROUNDING), trials - 1)


def _sweep(genuine: ArrayLike, impostor: ArrayLike) -> tuple[Floats, Floats, Floats]:
    genuine, impostor = _checked(genuine, impostor)
    thresholds = np.union1d(genuine, impostor)
    return thresholds, *rates_at(genuine, impostor, thresholds)


def _point_of_least_cost(
    cost: Floats, thresholds: Floats, fmr: Floats, fnmr: Floats
) -> OperatingPoint:
    best = np.flatnonzero(cost <= cost.min() + 1e-12)[-1]
    return OperatingPoint(float(thresholds[best]), float(fmr[best]), float(fnmr[best]))
