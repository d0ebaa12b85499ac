"""Each comparator against its definition, written out with loops."""

import math
from collections import Counter
from itertools import product

import numpy as np
import pytest

from bioauth import InputError
from bioauth.phasespace import COMPARATORS, DISTANCES, compare, mnpd, portrait, unaligned_portrait

CORNERS = list(product((0, 1), repeat=3))


def waves(seed, count, leads):
    return np.random.default_rng(seed).normal(size=(count, 31, leads)).cumsum(axis=1)


def spike(centre=30.0, width=3.0):
    t = np.arange(61) - centre
    return np.exp(-((t / width) ** 2)) - 0.3 * np.exp(-(((t - 6) / width) ** 2))


def points_of(wave):
    if wave.shape[1] == 3:
        return wave
    return np.array([[wave[t, 0], wave[t + 5, 0], wave[t + 10, 0]] for t in range(len(wave) - 10)])


def unit(values):
    return (values - values.min()) / (values.max() - values.min())


def nearest(point, others):
    return min(others, key=lambda other: math.dist(point, other))


def slow_mnpd(x, y):
    there = sum(math.dist(p, nearest(p, y)) for p in x)
    back = sum(math.dist(p, nearest(p, x)) for p in y)
    return (there + back) / (len(x) + len(y))


def slow_sc(x, y, weights):
    def counts(points):
        steps = range(5 * len(points) - 4)
        fine = [points[s // 5] + s % 5 / 5 * (points[-(-s // 5)] - points[s // 5]) for s in steps]
        return Counter(tuple(min(int(v * 10), 9) for v in p) for p in unit(np.array(fine)))

    total = 0
    for (a, m), (b, n) in product(counts(x).items(), counts(y).items()):
        apart = [abs(i - j) for i, j in zip(a, b, strict=True)]
        total += m * n * weights[sum(apart)] if max(apart) <= 1 else 0
    return total / 1000


def slow(method, probe, reference):
    leads = list(zip(probe.T, reference.T, strict=True))
    x, y = points_of(probe), points_of(reference)
    if method == "tm":
        return np.mean([np.corrcoef(a, b)[0, 1] for a, b in leads])
    if method == "td":
        return np.mean([abs(unit(a) - unit(b)) for a, b in leads])
    if method == "tdn":
        largest = np.mean([max(v, 1 - v) for _, b in leads for v in unit(b)])
        return 1 - slow("td", probe, reference) / largest
    if method == "mnpd":
        return slow_mnpd(unit(x), unit(y))
    if method == "mnpdn":
        largest = np.mean([max(math.dist(p, c) for c in CORNERS) for p in [*unit(x), *unit(y)]])
        return 1 - slow_mnpd(unit(x), unit(y)) / largest
    if method == "mnpm":
        x, y = x - x.mean(axis=0), y - y.mean(axis=0)
        products = sum(p @ nearest(p, y) for p in x) + sum(p @ nearest(p, x) for p in y)
        return products / (2 * math.sqrt(sum(p @ p for p in x)) * math.sqrt(sum(p @ p for p in y)))
    weights = (1, 0.14, 0.07, 0.05) if "g" in method else (1, 0, 0, 0)
    return slow_sc(x, y, weights) / (slow_sc(y, y, weights) if method.endswith("n") else 1)


@pytest.mark.parametrize("leads", [1, 3])
@pytest.mark.parametrize("method", COMPARATORS)
def test_equals_its_definition(method, leads):
    probes, references = waves(0, 2, leads), waves(1, 3, leads)
    expected = [[slow(method, p, r) for r in references] for p in probes]
    np.testing.assert_allclose(compare(method, probes, references), expected, atol=1e-6)


@pytest.mark.parametrize("method", COMPARATORS)
def test_offset_changes_nothing_and_gain_only_mnpm(method):
    probes, references = waves(2, 3, 1), waves(3, 3, 1)
    plain = compare(method, probes, references)
    assert np.allclose(compare(method, probes + 7, references), plain, atol=1e-6)
    assert np.allclose(compare(method, probes * 3, references), plain) == (method != "mnpm")


@pytest.mark.parametrize(
    ("method", "hurt"), [("tm", True), ("td", True), ("mnpd", False), ("mnpm", False)]
)
def test_a_shift_in_time_hurts_only_comparators_of_samples(method, hurt):
    same, shifted, other = compare(method, [spike(), spike(33), spike(width=4.5)], [spike()])[:, 0]
    assert (abs(shifted - same) > abs(other - same)) == hurt
    assert hurt or shifted == pytest.approx(same, abs=1e-3)


@pytest.mark.parametrize("method", COMPARATORS)
def test_direction_and_flat_waves(method):
    same, other, flat = compare(method, [spike(), -spike(), np.zeros(61)], [spike()])[:, 0]
    assert (same < other) == (method in DISTANCES)
    assert np.isfinite(flat)


def test_mnpd_of_many_sizes_across_blocks():
    rng = np.random.default_rng(4)
    probe, gallery = rng.random((7, 3)), [rng.random((rng.integers(1, 9), 3)) for _ in range(150)]
    expected = [slow_mnpd(probe, each) for each in gallery]
    np.testing.assert_allclose(mnpd(probe, gallery), expected, rtol=1e-5)
    assert mnpd(probe, []).shape == (0,)


def test_unaligned_portrait_ignores_where_beats_fall():
    def train(width, gap, start):
        return np.tile(np.pad(spike(width=width), (0, gap)), 12)[start:]

    ours = unaligned_portrait(train(3, 140, 0))
    same, other = mnpd(ours, [unaligned_portrait(train(w, 173, 77)) for w in (3, 5)])
    assert same < other / 3
    assert len(unaligned_portrait(train(3, 140, 0), trim=True)) < len(ours)


@pytest.mark.parametrize(
    "call",
    [
        lambda: portrait(np.ones((31, 2))),
        lambda: portrait(np.ones(10)),
        lambda: portrait([1.0, np.nan] * 20),
        lambda: portrait("text"),
        lambda: unaligned_portrait(np.arange(15.0)),
        lambda: compare("nope", [spike()], [spike()]),
        lambda: compare("tm", [spike()], [spike()[1:]]),
        lambda: mnpd(np.ones((4, 3)), np.ones((2, 4, 2))),
        lambda: mnpd(np.ones((0, 3)), np.ones((2, 4, 3))),
        lambda: mnpd([[0, 0, 0], [np.nan, 0, 0]], np.ones((2, 4, 3))),
        lambda: mnpd(np.ones((4, 3)), [[[0, 0, 0], [np.nan, 0, 0]]]),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(InputError):
        call()
