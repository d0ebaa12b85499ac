"""The points of each plot with their confidence bands, thinned so that they fit in JSON."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bioauth.evaluation._bootstrap import Bootstrap, Estimate
from bioauth.evaluation._rates import rates_at
from bioauth.evaluation._trials import Trials

_POINTS = 100
_BINS = 50
_MAX_RANK = 50


@dataclass(frozen=True)
class Band:
    """The 95% interval of a curve at each of the points `at`. It holds point by point."""

    at: list[float]
    low: list[float]
    high: list[float]

    @classmethod
    def of(cls, points: Iterable[float], estimates: Iterable[Estimate | None]) -> "Band":
        known = [(float(at), each) for at, each in zip(points, estimates, strict=True) if each]
        return cls([at for at, _ in known], [e.low for _, e in known], [e.high for _, e in known])


@dataclass(frozen=True)
class Curves:
    """docs/reference/evaluation.md defines each field."""

    threshold: list[float]
    fmr: list[float]
    fnmr: list[float]
    bin_edges: list[float]
    genuine_counts: list[int]
    impostor_counts: list[int]
    cmc: list[float]  # from rank 1
    promised_fmr: list[float]
    obtained_fmr: list[float]
    bands: dict[str, Band]


def curves(trials: Trials, *, scaled: bool) -> Curves:
    """Compute the curves. `scaled` means that each score is −log10 of a false-match rate."""
    genuine, impostor = trials.genuine, trials.impostor
    # The last bin is open above. Otherwise one very high score would squeeze the rest together.
    top = max(impostor[-1], np.quantile(genuine, 0.98))
    edges = np.histogram_bin_edges([min(genuine[0], impostor[0]), top], _BINS)
    # Take even steps in each rate and in the log of the FMR, so that no plot has gaps.
    top_counts = np.geomspace(1, len(impostor), _POINTS)
    even = [
        each[np.linspace(0, len(each) - 1, _POINTS, dtype=np.intp)] for each in (genuine, impostor)
    ]
    above = np.nextafter([genuine[-1], impostor[-1]], np.inf)
    thresholds = np.unique(np.concatenate([*even, impostor[-top_counts.astype(np.intp)], above]))
    fmr, fnmr = rates_at(genuine, impostor, thresholds)
    mated = ~np.isnan(trials.own)
    ranks = range(1, min(_MAX_RANK, trials.candidates.max()) + 1)
    found = [trials.ranks[mated] <= rank for rank in ranks]
    scores = np.arange(0.25, np.log10(len(impostor)) if scaled else 0, 0.25)

    draws, fmr_grid = Bootstrap(trials), (top_counts / len(impostor)).tolist()
    fmr_estimates, fnmr_estimates = draws.at_thresholds(thresholds)
    return Curves(
        threshold=thresholds.tolist(),
        fmr=fmr.tolist(),
        fnmr=fnmr.tolist(),
        bin_edges=edges.tolist(),
        genuine_counts=np.histogram(np.minimum(genuine, top), edges)[0].tolist(),
        impostor_counts=np.histogram(impostor, edges)[0].tolist(),
        cmc=[float(hits.mean()) for hits in found],
        promised_fmr=(10**-scores).tolist(),
        obtained_fmr=rates_at(genuine, impostor, scores)[0].tolist(),
        bands={
            "fmr": Band.of(thresholds, fmr_estimates),
            "fnmr": Band.of(thresholds, fnmr_estimates),
            "fnmr_at_fmr": Band.of(fmr_grid, draws.trade_off(fmr_grid)[1:]),
            "cmc": Band.of(ranks, [draws.share(hits, trials.who[mated]) for hits in found]),
            "obtained_fmr": Band.of(10**-scores, draws.at_thresholds(scores)[0]),
        },
    )
