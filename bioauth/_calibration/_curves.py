"""Calibrates z-scores by a site's own impostor trials.

If z-scores are well calibrated, each quantile of the impostors' z-scores is that of a standard
normal. A site's offsets from those quantiles are smoothed by Gaussian-process regression, which
weighs each by its error. So a few people change little, and many change it all the way.

A curve is kept as the raw z-score (`KNOTS` plus the offset) that maps to each of `KNOTS`, which is
a fixed grid of calibrated z-scores.
"""

from statistics import NormalDist

import numpy as np

from bioauth._dsp import Floats
from bioauth.scoring import KNOT_RATES, KNOTS, Scale
from bioauth.scoring import parameters as p


def calibration_curve(impostors: Floats, people: int, bandwidth_loss: float = 0.0) -> Scale:
    """Return a curve that raises or lowers z-scores to match the impostor trials.

    The site's usual `bandwidth_loss` makes the prior stricter on a narrow device.
    """
    expected = float(np.interp(bandwidth_loss, *p.NARROW_DEVICE_PRIOR))
    offsets, errors = _offsets(impostors, people, expected)
    return Scale.ascending(KNOTS + offsets + _safety_margin(errors))


def limiting_curve(impostors: Floats, people: int, evidence: float = 0.5) -> Scale | None:
    """Return a curve that only lowers z-scores, if an offset exceeds `evidence` standard errors."""
    offsets, errors = _offsets(impostors, people)
    if not (offsets > evidence * errors)[KNOTS >= 2].any():
        return None
    return Scale.ascending(KNOTS + np.maximum(offsets + _safety_margin(errors), 0))


def _safety_margin(errors: Floats) -> Floats:
    """A threshold that is too low raises the FMR more than one that is too high lowers it."""
    return np.minimum(p.MARGIN_PER_VARIANCE * errors**2, p.MAX_MARGIN)


def _offsets(impostors: Floats, people: int, expected: float = 0.0) -> tuple[Floats, Floats]:
    """Return how much too high impostors score at each of `KNOTS`, and the standard error."""
    values, pairs = impostors[np.isfinite(impostors)], people * (people - 1) / 2
    enough = KNOT_RATES * min(pairs, len(values)) >= p.MIN_PAIRS_BEYOND
    measured = (KNOTS >= p.MIN_QUANTILE_Z) & enough
    # In the smallest stores the pretrained score dominates, and it already allows for the device.
    prior_mean = (expected + _offset_from_spread(values)) * pairs / (pairs + p.WIDENING_HALF_PAIRS)
    if not measured.any():
        prior_sd = np.hypot(p.PRIOR_OFFSET_SD, p.PRIOR_RBF_SD)
        return np.full(len(KNOTS), prior_mean), np.full(len(KNOTS), prior_sd)
    knots, rates = KNOTS[measured], KNOT_RATES[measured]
    offsets = np.quantile(values, 1 - rates) - knots

    # This is the covariance of sample quantiles, plus what the choice of people adds to them all.
    density = np.exp(-(knots**2) / 2) / np.sqrt(2 * np.pi)
    noise = np.minimum.outer(rates, rates) * (1 - np.maximum.outer(rates, rates))
    noise = noise / np.outer(density, density) / pairs + p.PERSON_VARIANCE / people

    # A device on which everyone looks alike is further off than the prior allows for.
    offset_sd = max(p.PRIOR_OFFSET_SD, 2 * float(offsets[0]))
    # Beyond the range of the trials the offset stays as it is, and does not fade back to the prior.
    positions = np.clip(KNOTS, knots[0], knots[-1] + p.PRIOR_LENGTH_SCALE / 2)
    distances = (positions[:, None] - knots) / p.PRIOR_LENGTH_SCALE
    prior = offset_sd**2 + p.PRIOR_RBF_SD**2 * np.exp(-0.5 * distances**2)
    weights = np.linalg.solve(prior[measured] + noise, prior.T).T
    errors = np.sqrt(offset_sd**2 + p.PRIOR_RBF_SD**2 - np.vecdot(weights, prior))
    return prior_mean + weights @ (offsets - prior_mean), errors


def _offset_from_spread(values: Floats) -> float:
    """Predict the offset in the tail from how widely the bulk of the trials is spread.

    Behind a narrow filter people differ in fewer ways, so impostors' scores spread wider. A few
    trials show that long before there are enough of them to show the tail.
    """
    if not len(values):
        return 0.0
    middle, one_sd_above = np.quantile(values, (0.5, NormalDist().cdf(1)))
    return p.WIDENING_SHARE * max(float(one_sd_above - middle) - 1 - p.WIDENING_BY_CHANCE, 0)
