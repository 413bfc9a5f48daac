import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mcsim.study.streams import stream, stream_key


def first(seed, cell, replication, estimator=None):
    return stream(stream_key(seed, cell, estimator), replication).integers(2**62)


def test_seeds_cells_and_estimators_share_no_replication():
    keys = [(1, {"n": 5}, None), (2, {"n": 5}, None), (1, {"n": 6}, None), (1, {"n": 5}, "a")]
    draws = [first(seed, cell, r, name) for seed, cell, name in keys for r in range(500)]
    assert len(set(draws)) == len(draws)


@given(st.integers(0, 2**70), st.integers(-(10**6), 10**6), st.integers(0, 10**8))
def test_spelling_and_order_of_a_cell_do_not_matter(seed, n, replication):
    assert first(seed, {"n": n, "law": "t"}, replication) == first(
        seed, {"law": "t", "n": np.float64(n)}, replication
    )


def test_text_is_not_a_number():
    assert first(1, {"n": "1"}, 0) != first(1, {"n": 1}, 0) != first(1, {"n": True}, 0)
