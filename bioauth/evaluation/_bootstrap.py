"""Confidence intervals from a bootstrap over people.

One person's trials are not independent of each other, so it is people who are resampled.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bioauth._dsp import Flags, Floats, Indices
from bioauth.evaluation._rates import corners, crossing, rates_at
from bioauth.evaluation._trials import Trials

_DRAWS = 400
_PAIRS_KEPT = 25_000
ALPHA_PER_SIDE = 0.025  # on each side of a 95% interval


@dataclass(frozen=True)
class Estimate:
    """A share from 0 to 1, with its 95% interval."""

    value: float
    low: float
    high: float


class Bootstrap:
    """Estimates the rates of one set of trials, all from the same seeded draws of its people."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        count = len(trials.people)
        rng = np.random.default_rng(0)
        # How many times each draw (row) picked each person (column).
        self._weights = rng.multinomial(count, np.full(count, 1 / count), _DRAWS).astype(np.float64)

    def share(self, hits: Flags | Floats, who: Indices) -> Estimate | None:
        """Estimate the mean of `hits`. `who` gives the number of the person behind each."""
        if not len(hits):
            return None
        count = self._weights.shape[1]
        totals = self._weights @ np.bincount(who, minlength=count)
        draws = (self._weights @ np.bincount(who, hits, count))[totals > 0] / totals[totals > 0]
        return _estimate(float(hits.mean()), draws, len(np.unique(who)))

    def false_matches(self, threshold: float) -> Estimate | None:
        """Estimate the FMR. A pair's weight in a draw is the product of its two people's."""
        trials = self._trials
        if not len(trials.impostor):
            return None
        ours, theirs = self._weights[:, trials.who], self._weights[:, trials.numbers(trials.owners)]
        compared, accepted = ~np.isnan(trials.others), trials.others >= threshold
        totals, hits = (((ours @ each) * theirs).sum(axis=1) for each in (compared, accepted))
        value = float(accepted.sum() / compared.sum())
        return _estimate(value, hits[totals > 0] / totals[totals > 0], trials.pairs_of_people)

    def trade_off(self, targets: Sequence[float]) -> list[Estimate | None]:
        """Estimate the EER, and then the FNMR at each target FMR.

        An estimate is None if there are too few impostor trials to reach its target.
        """
        trials = self._trials
        if not len(trials.genuine) or not len(trials.impostor):
            return [None] * (1 + len(targets))

        def read(fmr: Floats, fnmr: Floats) -> list[float]:
            reached = np.searchsorted(-fmr, -(np.array(targets) + 1e-12))
            return [crossing(fmr, fnmr), *fnmr[reached]]

        thresholds = corners(trials.genuine)
        values = read(*rates_at(trials.genuine, trials.impostor, thresholds))
        draws = np.reshape([read(*each) for each in self._curves(thresholds)], (-1, len(values)))
        measurable = [True, *(target * len(trials.impostor) >= 1 for target in targets)]
        return [
            _estimate(float(value), column, trials.people_compared) if known else None
            for value, column, known in zip(values, draws.T, measurable, strict=True)
        ]

    def at_thresholds(self, thresholds: Floats) -> tuple[list[Estimate], list[Estimate]]:
        """Estimate the FMR and the FNMR at each of these ascending thresholds."""
        trials = self._trials
        fmr, fnmr = rates_at(trials.genuine, trials.impostor, thresholds)
        curves = self._curves(np.append(thresholds, np.inf))
        draws = np.reshape(curves, (-1, 2, len(thresholds) + 1))
        pairs, people = trials.pairs_of_people, trials.people_compared
        return (
            [_estimate(value, draws[:, 0, n], pairs) for n, value in enumerate(fmr.tolist())],
            [_estimate(value, draws[:, 1, n], people) for n, value in enumerate(fnmr.tolist())],
        )

    def _curves(self, thresholds: Floats) -> list[tuple[Floats, Floats]]:
        """Return each draw's FMR and FNMR at the thresholds, the last of which is infinite."""
        trials = self._trials
        mated = ~np.isnan(trials.own)
        rows, columns, pair_weights = _thinned_pairs(trials)
        ours, theirs = trials.who[rows], trials.numbers(trials.owners)[columns]
        genuine_bins = np.searchsorted(thresholds, trials.own[mated], side="right")
        impostor_bins = np.searchsorted(thresholds, trials.others[rows, columns], side="right")
        curves = []
        for weights in self._weights:
            pairs = weights[ours] * weights[theirs] * pair_weights
            refused = np.bincount(impostor_bins, pairs, len(thresholds)).cumsum()
            missed = np.bincount(genuine_bins, weights[trials.who[mated]], len(thresholds)).cumsum()
            if refused[-1] and missed[-1]:
                curves.append((1 - refused / refused[-1], missed / missed[-1]))
        return curves


def _thinned_pairs(trials: Trials) -> tuple[Indices, Indices, Floats]:
    """Keep the highest impostor scores and a weighted sample of the rest, to make draws cheap."""
    scores = trials.others.ravel()
    cut = trials.impostor[-min(_PAIRS_KEPT, len(trials.impostor))]
    best, rest = np.flatnonzero(scores > cut), np.flatnonzero(scores <= cut)
    sample = np.random.default_rng(0).choice(rest, min(_PAIRS_KEPT, len(rest)), replace=False)
    pair_weights = np.repeat([1, len(rest) / len(sample)], [len(best), len(sample)])
    rows, columns = np.divmod(np.concatenate([best, sample]), len(trials.owners))
    return rows, columns, pair_weights


def _estimate(value: float, draws: Floats, independent: int) -> Estimate:
    """Take the percentile interval, but claim no more than `independent` trials can show.

    A bootstrap cannot draw an error that was never seen, so it is too sure of rare events. The
    interval therefore reaches at least to the exact binomial bound for seeing no error at all.
    """
    low, high = np.quantile(draws, [ALPHA_PER_SIDE, 1 - ALPHA_PER_SIDE]) if len(draws) else (0, 1)
    unseen = 1 - ALPHA_PER_SIDE ** (1 / independent)
    return Estimate(value, float(min(low, value, 1 - unseen)), float(max(high, value, unseen)))
