"""Confidence intervals by drawing people again, since one person's trials are not independent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bioauth._dsp import Flags, Floats, Indices
from bioauth.evaluation._rates import corners, crossing, rates_at
from bioauth.evaluation._trials import Trials

_DRAWS = 400
_PAIRS_KEPT = 25_000


@dataclass(frozen=True)
class Estimate:
    """A share from 0 to 1, with its 95% interval."""

    value: float
    low: float
    high: float


class Bootstrap:
    """Each figure of one set of trials, over the same seeded draws of its people."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        count = len(trials.people)
        rng = np.random.default_rng(0)
        self._weights = rng.multinomial(count, np.full(count, 1 / count), _DRAWS).astype(np.float64)

    def share(self, hits: Flags | Floats, who: Indices) -> Estimate | None:
        """The mean of `hits`, each of which belongs to a person."""
        if not len(hits):
            return None
        count = self._weights.shape[1]
        totals = self._weights @ np.bincount(who, minlength=count)
        draws = (self._weights @ np.bincount(who, hits, count))[totals > 0] / totals[totals > 0]
        return _estimate(float(hits.mean()), draws, len(np.unique(who)))

    def false_matches(self, threshold: float) -> Estimate | None:
        """A pair counts as often as the product of its two people's draws."""
        trials = self._trials
        if not len(trials.impostor):
            return None
        ours, theirs = self._weights[:, trials.who], self._weights[:, trials.numbers(trials.owners)]
        compared, accepted = ~np.isnan(trials.others), trials.others >= threshold
        totals, hits = (((ours @ each) * theirs).sum(axis=1) for each in (compared, accepted))
        # Each pair of people is one trial, however many recordings, and whoever plays the impostor.
        probing, enrolled = len(np.unique(trials.who)), int(trials.candidates.max())
        pairs = max(probing * (enrolled - 1) // 2, 1)
        value = float(accepted.sum() / compared.sum())
        return _estimate(value, hits[totals > 0] / totals[totals > 0], pairs)

    def trade_off(self, targets: Sequence[float]) -> list[Estimate | None]:
        """The EER, then the false non-match rate at each false-match rate that can be measured."""
        trials = self._trials
        if not len(trials.genuine) or not len(trials.impostor):
            return [None] * (1 + len(targets))

        def read(fmr: Floats, fnmr: Floats) -> list[float]:
            return [crossing(fmr, fnmr), *(fnmr[np.argmax(fmr <= t + 1e-12)] for t in targets)]

        thresholds = corners(trials.genuine)
        values = read(*rates_at(trials.genuine, trials.impostor, thresholds))
        draws = np.reshape([read(*each) for each in self._curves(thresholds)], (-1, len(values)))
        people = len(np.unique(trials.who[~np.isnan(trials.own)]))
        measurable = [True, *(target * len(trials.impostor) >= 1 for target in targets)]
        return [
            _estimate(float(value), column, people) if known else None
            for value, column, known in zip(values, draws.T, measurable, strict=True)
        ]

    def _curves(self, thresholds: Floats) -> list[tuple[Floats, Floats]]:
        trials = self._trials
        mated = ~np.isnan(trials.own)
        rows, columns, stands_for = _thinned_pairs(trials)
        ours, theirs = trials.who[rows], trials.numbers(trials.owners)[columns]
        genuine_bins = np.searchsorted(thresholds, trials.own[mated], side="right")
        impostor_bins = np.searchsorted(thresholds, trials.others[rows, columns], side="right")
        curves = []
        for weights in self._weights:
            pairs = weights[ours] * weights[theirs] * stands_for
            refused = np.bincount(impostor_bins, pairs, len(thresholds)).cumsum()
            missed = np.bincount(genuine_bins, weights[trials.who[mated]], len(thresholds)).cumsum()
            if refused[-1] and missed[-1]:
                curves.append((1 - refused / refused[-1], missed / missed[-1]))
        return curves


def _thinned_pairs(trials: Trials) -> tuple[Indices, Indices, Floats]:
    """All the best impostor pairs, and a weighted sample of the rest, so that draws stay cheap."""
    scores = trials.others.ravel()
    cut = trials.impostor[-min(_PAIRS_KEPT, len(trials.impostor))]
    best, rest = np.flatnonzero(scores > cut), np.flatnonzero(scores <= cut)
    sample = np.random.default_rng(0).choice(rest, min(_PAIRS_KEPT, len(rest)), replace=False)
    stands_for = np.repeat([1, len(rest) / len(sample)], [len(best), len(sample)])
    rows, columns = np.divmod(np.concatenate([best, sample]), len(trials.owners))
    return rows, columns, stands_for


def _estimate(value: float, draws: Floats, independent: int) -> Estimate:
    low, high = np.quantile(draws, [0.025, 0.975]) if len(draws) else (0, 1)
    # Where no error was seen, no draw has one: fall back on the exact binomial bound.
    unseen = 1 - 0.025 ** (1 / independent)
    if value == 0:
        high = max(high, unseen)
    if value == 1:
        low = min(low, 1 - unseen)
    return Estimate(value, float(min(low, value)), float(max(high, value)))
