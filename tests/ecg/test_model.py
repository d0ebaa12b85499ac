import numpy as np

from bioauth import phasespace
from bioauth._service import _frontends
from bioauth.ecg import _features
from bioauth.ecg._beats import BEFORE
from bioauth.ecg._model import shipped_model
from bioauth.simulate import Person


def trace(seed, **how):
    return _frontends.measure(Person(seed).ecg(**how)).leads[0]


def test_embeddings_are_unit_rows_whatever_the_batch():
    traces = [trace(seed, leads=[lead]) for seed in range(3) for lead in ("I", "V1")]
    together = shipped_model().embed(traces)
    np.testing.assert_allclose(np.linalg.norm(together, axis=1), 1, atol=1e-5)
    np.testing.assert_allclose(together, [shipped_model().embed([t])[0] for t in traces], atol=1e-5)


def test_everyone_with_everyone_is_the_same_as_one_at_a_time():
    leads, refine = [trace(seed) for seed in range(5)], shipped_model().refine
    singly = np.vstack([refine([lead], leads) for lead in leads])
    np.testing.assert_allclose(refine(leads, leads), singly, atol=1e-5)


def test_the_fast_portrait_is_the_public_one():
    shape = trace(1).shape
    fast = _features.portraits(shape[None])[0]
    np.testing.assert_allclose(
        fast, phasespace.portrait(shape[BEFORE - 15 : BEFORE + 16]), atol=1e-5
    )


def test_another_heart_rate_is_nearer_than_another_person():
    slow, fast = ([trace(seed, heart_rate=rate) for seed in range(10)] for rate in (60, 100))
    cosines = shipped_model().embed(slow) @ shipped_model().embed(fast).T
    assert (cosines.argmax(axis=1) == np.arange(10)).mean() >= 0.9
