"""Corrects a score scale by a site's own impostor trials, with the shipped scale as the prior.

Among well calibrated trials, the quantile of each z-score is that z-score. How far a site's
quantiles lie off is smoothed by Gaussian-process regression, which weighs each by its error: a few
people move the scale little, and many move it all the way.
"""

from statistics import NormalDist

import numpy as np

from bioauth._dsp import Floats
from bioauth.matching import KNOT_RATES, KNOTS, Scale

_LOWEST = 1.0  # z-score; quantiles below it say little of the tail
_LEAST_BEYOND = 3  # pairs of people above a quantile before it is looked at
# In z-scores: how far one site's scale is off another's as a whole; in its parts; and their length.
_SHIFT, _BEND, _REACH = 0.25, 0.2, 1.5
_OF_PEOPLE = 0.5  # variance that each person adds to a quantile, since pairs share people
# Behind a narrow filter people differ in fewer ways, so impostors' scores spread wider. Few trials
# show that in their body, long before they reach the tail that it raises.
_OF_WIDENING, _CHANCE_WIDENING = 0.7, 0.1  # share of it expected in the tail; z-scores
_HALF_BELIEVED = 25  # pairs of people
# Towards the safe side. An error in the threshold raises the mean rate as its variance does, since
# erring low costs more than erring high saves.
_MARGIN, _MOST_MARGIN = 2.7, 0.15  # times that variance; z-scores


def corrected(trials: Floats, people: int) -> Scale:
    """From z-scores to those that `trials` bear out, higher or lower."""
    offsets, errors = _offsets(trials, people)
    return Scale.ascending(KNOTS + offsets + _margin(errors))


def tightened(trials: Floats, people: int, proof: float = 0.5) -> Scale | None:
    """The same, but never higher; and None unless the need is `proof` standard errors."""
    offsets, errors = _offsets(trials, people)
    if not (offsets > proof * errors)[KNOTS >= 2].any():
        return None
    return Scale.ascending(KNOTS + np.maximum(offsets + _margin(errors), 0))


def _margin(errors: Floats) -> Floats:
    return np.minimum(_MARGIN * errors**2, _MOST_MARGIN)


def _offsets(trials: Floats, people: int) -> tuple[Floats, Floats]:
    """At each of `KNOTS`, how much higher impostors score than they should; and its error."""
    values, pairs = trials[np.isfinite(trials)], people * (people - 1) / 2
    seen = (KNOTS >= _LOWEST) & (KNOT_RATES * min(pairs, len(values)) >= _LEAST_BEYOND)
    expected = _expected_offset(values) * pairs / (pairs + _HALF_BELIEVED)
    if not seen.any():
        return np.full(len(KNOTS), expected), np.full(len(KNOTS), np.hypot(_SHIFT, _BEND))
    knots, rates = KNOTS[seen], KNOT_RATES[seen]
    offsets = np.quantile(values, 1 - rates) - knots

    # The covariance of sample quantiles, and what the draw of people adds to all alike.
    density = np.exp(-(knots**2) / 2) / np.sqrt(2 * np.pi)
    noise = np.minimum.outer(rates, rates) * (1 - np.maximum.outer(rates, rates))
    noise = noise / np.outer(density, density) / pairs + _OF_PEOPLE / people

    # A sensor on which everyone looks alike is further off than any prior foresees.
    shift = max(_SHIFT, 2 * float(offsets[0]))
    # Beyond the trials the offset stays, rather than fade back to the prior.
    places = np.clip(KNOTS, knots[0], knots[-1] + _REACH / 2)
    prior = shift**2 + _BEND**2 * np.exp(-0.5 * ((places[:, None] - knots) / _REACH) ** 2)
    gains = np.linalg.solve(prior[seen] + noise, prior.T).T
    errors = np.sqrt(shift**2 + _BEND**2 - np.vecdot(gains, prior))
    return expected + gains @ (offsets - expected), errors


def _expected_offset(values: Floats) -> float:
    """The prior's mean, from how far the trials' upper half is wider than a standard normal's."""
    if not len(values):
        return 0.0
    middle, one_above = np.quantile(values, (0.5, NormalDist().cdf(1)))
    return _OF_WIDENING * max(float(one_above - middle) - 1 - _CHANCE_WIDENING, 0)
