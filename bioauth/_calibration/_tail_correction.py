"""Self-calibration: enrolled people scored against each other are free impostor trials."""

from collections.abc import Sequence

import numpy as np

from bioauth._dsp import Floats
from bioauth.matching import KNOT_RATES, KNOTS, Scale, Scorer, Summary

_MARGIN = 0.45  # standard errors towards the safe side
_PRIOR_PAIRS = 30  # how many pairs the scale in force is worth, as to the spread
_CHANCE = 3.0  # the squared z-score of the median at which it counts half
_ENOUGH_BEYOND = 10  # pairs above a quantile before it is believed


def impostor_trials(scorer: Scorer, people: Sequence[Summary]) -> Floats:
    """The z-score of one recording of each person against each other's template; NaN for own."""
    probes = [Summary.of(person.entries[-1:]) for person in people]
    trials = scorer.z_scores(probes, people)
    np.fill_diagonal(trials, np.nan)
    return trials


def tightened(trials: Floats) -> Scale:
    """From z-scores on the scale in force to z-scores that these people bear out.

    No z-score comes out higher than it went in.
    """
    people = len(trials)
    pairs = people * (people - 1) / 2
    values = trials[np.isfinite(trials)]
    centre, spread = _normal_fit(values, pairs)
    bounds = centre + spread * KNOTS

    # Where pairs abound, a tail heavier than normal shows. Beyond them, its excess stays.
    seen = KNOT_RATES * pairs >= _ENOUGH_BEYOND
    if seen.any():
        quantiles = np.quantile(values, 1 - KNOT_RATES[seen])
        bounds[~seen] += max(0.0, float(np.mean((quantiles - bounds[seen])[-2:])))
        bounds[seen] = np.maximum(bounds[seen], quantiles)

    # Pairs share people, so part of the error shrinks only with the number of people.
    error = np.sqrt(0.25 / people + (1 + np.clip(KNOTS, 0, 4) ** 2 / 2) / (pairs + _PRIOR_PAIRS))
    return Scale.ascending(np.maximum(KNOTS, bounds + _MARGIN * spread * error))


def _normal_fit(values: Floats, pairs: float) -> tuple[float, float]:
    """Centre and spread of the upper half, which one person enrolled twice hardly moves."""
    # A few pairs may be alike by chance. The further they are from chance, the more they count.
    centre = median = float(np.median(values))
    if pairs < _ENOUGH_BEYOND:
        centre = min(centre, 2.5)
    centre *= pairs * centre**2 / (pairs * centre**2 + _CHANCE)
    above = np.clip(values[values >= median] - median, 0, 4)
    variance = (pairs * float(np.mean(above**2)) + _PRIOR_PAIRS) / (pairs + _PRIOR_PAIRS)
    return centre, variance**0.5
