"""Each shared loop gives the same as numpy, both inside a kernel and as plain Python."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bioauth._dsp import correlate, dot, kernel, median_of, ranked, sort_columns

VALUES = st.lists(st.sampled_from([-1.5, 0.0, 2.0]) | st.floats(-1e6, 1e6), min_size=1, max_size=20)


def order_statistics(values, rank):
    return ranked(values, rank), median_of(values)


def products(signal, taps, result):
    correlate(signal, taps, result)
    return dot(taps, signal[: len(taps)])


def in_order(rows):
    sort_columns(rows)


def both_ways(function):
    return pytest.mark.parametrize("run", [function, kernel(function)], ids=["plain", "compiled"])


@both_ways(order_statistics)
@settings(deadline=None)
@given(VALUES)
def test_ranks_and_medians_are_those_of_a_sort(run, values):
    for rank, value in enumerate(sorted(values)):
        assert run(np.array(values), rank) == (value, pytest.approx(np.median(values)))


@both_ways(products)
def test_a_correlation_holds_the_dot_product_at_each_offset(run):
    signal, taps, result = np.arange(6.0) ** 2, np.array([1.0, -2.0, 4.0]), np.full(4, np.nan)
    assert run(signal, taps, result) == 14
    assert result.tolist() == [14, 29, 50, 77]


@both_ways(in_order)
@pytest.mark.parametrize("count", [1, 2, 15])
def test_each_column_is_sorted_by_itself(run, count):
    rows = np.random.default_rng(0).integers(9, size=(count, 21)).astype(float)
    expected = np.sort(rows, axis=0)
    run(rows)
    np.testing.assert_array_equal(rows, expected)
