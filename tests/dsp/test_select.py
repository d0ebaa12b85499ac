import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bioauth._dsp import kernel, ranked

VALUES = st.lists(st.sampled_from([-1.5, 0.0, 2.0]) | st.floats(-1e6, 1e6), min_size=1, max_size=20)


@kernel
def at_rank(values, rank):
    return ranked(values, rank)


@given(VALUES)
def test_each_rank_is_that_of_a_sort(values):
    assert [at_rank(np.array(values), rank) for rank in range(len(values))] == sorted(values)
