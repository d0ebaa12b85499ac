"""The prior for a site's score scale: what strangers reach under back ends of a few people."""

from collections.abc import Sequence

import numpy as np

from bioauth._calibration._backend import Backend
from bioauth._dsp import Floats
from bioauth.matching import Comparison, Model, Summary

_SIZES = (8, 8, 15, 15, 30)


def site_impostors(
    model: Model, people: Sequence[Sequence[Summary]], draws: int, rng: np.random.Generator
) -> Floats:
    """Each person is a list of their references. All were recorded at one site."""
    found = []
    for size in _SIZES * draws:
        size = min(size, 2 * len(people) // 3)
        order = rng.permutation(len(people))
        users = {str(n): people[n][rng.integers(len(people[n]))] for n in order[:size]}
        probes = [Summary.of(each.entries[-1:]) for n in order[size:] for each in people[n]]
        backend, comparison = Backend.of(users), Comparison(model, probes, [*users.values()])
        found.append(backend.similarities(comparison) + backend.height.evidence(comparison)[0])
    return np.concatenate(found, axis=None)
