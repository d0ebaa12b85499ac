import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bioauth._dsp import kernel, median_among, ranked

VALUES = st.lists(st.sampled_from([-1.5, 0.0, 2.0]) | st.floats(-1e6, 1e6), min_size=1, max_size=20)


@kernel
def both(values, rank, among):
    return ranked(values, rank), median_among(values, among)


@given(VALUES, st.data())
def test_order_statistics_are_those_of_a_sort(values, data):
    rank = data.draw(st.integers(0, len(values) - 1))
    among = np.array([at == rank or data.draw(st.booleans()) for at in range(len(values))])
    values = np.array(values)
    assert both(values, rank, among) == (np.sort(values)[rank], np.median(values[among]))
