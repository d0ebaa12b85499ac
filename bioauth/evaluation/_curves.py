"""The points behind each plot, few enough to go into JSON."""

from dataclasses import dataclass

import numpy as np

from bioauth.evaluation._rates import rates_at
from bioauth.evaluation._trials import Trials

_POINTS = 100
_BINS = 50
_DEEPEST_RANK = 50


@dataclass(frozen=True)
class Curves:
    threshold: list[float]
    fmr: list[float]
    fnmr: list[float]
    bin_edges: list[float]
    genuine_counts: list[int]
    impostor_counts: list[int]
    cmc: list[float]  # from rank 1
    promised_fmr: list[float]
    obtained_fmr: list[float]


def curves(trials: Trials, *, scaled: bool) -> Curves:
    genuine, impostor = trials.genuine, trials.impostor
    # The last bin takes the best genuine scores, one of which could squeeze all the rest into one.
    top = max(impostor[-1], np.quantile(genuine, 0.98))
    edges = np.histogram_bin_edges([min(genuine[0], impostor[0]), top], _BINS)
    # Even steps in each rate and in the log of the false-match rate, so that no plot has gaps.
    tail = np.geomspace(1, len(impostor), _POINTS).astype(np.intp)
    even = [
        each[np.linspace(0, len(each) - 1, _POINTS, dtype=np.intp)] for each in (genuine, impostor)
    ]
    above = np.nextafter([genuine[-1], impostor[-1]], np.inf)
    thresholds = np.unique(np.concatenate([*even, impostor[-tail], above]))
    fmr, fnmr = rates_at(genuine, impostor, thresholds)
    ranks = trials.ranks[~np.isnan(trials.own)]
    deepest = min(_DEEPEST_RANK, trials.candidates.max())
    promises = np.arange(0.25, np.log10(len(impostor)) if scaled else 0, 0.25)
    return Curves(
        threshold=thresholds.tolist(),
        fmr=fmr.tolist(),
        fnmr=fnmr.tolist(),
        bin_edges=edges.tolist(),
        genuine_counts=np.histogram(np.minimum(genuine, top), edges)[0].tolist(),
        impostor_counts=np.histogram(impostor, edges)[0].tolist(),
        cmc=[float((ranks <= k).mean()) for k in range(1, deepest + 1)],
        promised_fmr=(10**-promises).tolist(),
        obtained_fmr=rates_at(genuine, impostor, promises)[0].tolist(),
    )
