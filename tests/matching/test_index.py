import numpy as np
import pytest

from bioauth.matching._index import Index, pack_vectors

KINDS = pytest.mark.parametrize("exact_up_to", [10_000, 500], ids=["exact", "approximate"])


def unit_rows(count, width=96, seed=0):
    rows = np.random.default_rng(seed).normal(size=(count, width)) * np.exp(-np.arange(width) / 20)
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)


def best(index, vectors):
    return [next(iter(index.search(vector, 1))) for vector in vectors]


@KINDS
@pytest.mark.parametrize("width", [24, 96])
def test_search_agrees_with_brute_force(exact_up_to, width):
    vectors, probes = unit_rows(2000, width), unit_rows(50, width, seed=1)
    index = Index(np.arange(2000) * 7, pack_vectors(vectors), exact_up_to)
    assert index.exact == (exact_up_to > 2000)
    for probe in probes:
        found, products = index.search(probe, 3), vectors @ probe
        assert set(found) == set(np.argsort(-products)[:3] * 7)
        assert list(found.values()) == pytest.approx(np.sort(products)[:-4:-1], abs=1e-3)


@KINDS
def test_ids_stay_right_through_removals_and_additions(exact_up_to):
    rng, spare = np.random.default_rng(0), iter(unit_rows(4000, seed=2))
    held = dict(enumerate(unit_rows(1000)))
    index = Index(np.array([*held]), pack_vectors(np.array([*held.values()])), exact_up_to)
    for _ in range(6):
        gone, changed = rng.choice(1500, 200, replace=False), rng.choice(1500, 200, replace=False)
        index.remove(gone)
        held = {number: vector for number, vector in held.items() if number not in gone}
        held |= {number: next(spare) for number in changed.tolist()}
        index.upsert(changed, pack_vectors(np.array([held[number] for number in changed])))
        assert len(index) == len(held)
    assert best(index, held.values()) == list(held)


@KINDS
def test_a_removed_vector_is_erased(exact_up_to):
    vectors = unit_rows(1000)
    kept = pack_vectors(vectors)
    index = Index(np.arange(1000), kept, exact_up_to)
    index.remove(np.array([5, 5000]))
    assert len(index) == 999
    assert 5 not in index.search(vectors[5], 1000)
    assert index.between(4, 7)[0].tolist() == [4, 6]
    assert not kept[5].any()


def test_it_turns_approximate_as_it_grows_and_can_be_emptied():
    vectors = unit_rows(700)
    index = Index(np.arange(400), pack_vectors(vectors[:400]), exact_up_to=500)
    assert index.exact
    index.upsert(np.arange(400, 700), pack_vectors(vectors[400:]))
    assert not index.exact
    assert best(index, vectors) == list(range(700))
    index.remove(np.arange(700))
    assert index.search(vectors[0], 5) == {}
    index.upsert(np.array([9]), pack_vectors(vectors[:1]))
    assert best(index, vectors[:1]) == [9]
