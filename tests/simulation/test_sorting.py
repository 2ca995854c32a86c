import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rrvar.stats import sorting

KINDS = {
    "normal": lambda x: x * 1e6,
    "floored": lambda x: np.maximum(x, -0.5),
    "few values": np.round,
    "close together": lambda x: 1000 + x / 100,
    "descending": lambda x: -np.sort(x),
    "in waves": lambda x: x + 10 * (np.arange(x.shape[-1]) % 4),
    "constant": np.zeros_like,
}


@pytest.fixture(scope="module", autouse=True)
def on_any_processor():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sorting, "is_zen_4_with_avx512", lambda: True)
        yield


@st.composite
def trials(draw):
    length = draw(st.sampled_from([200, 1000, 1234, 2000, 2500, 10_000, 10_500]))
    shape = (*draw(st.sampled_from([(), (0,), (3,), (2, 2)])), length)
    normal = np.random.default_rng(draw(st.integers(0, 99))).normal(size=shape)
    values = KINDS[draw(st.sampled_from(list(KINDS)))](normal)
    return values.astype(np.float32, order=draw(st.sampled_from("CCF")))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(trials())
def test_blocks_give_the_order_and_the_ties_of_a_plain_sort(values):
    numbered = values.astype(np.float64).view(np.int64) | np.arange(values.shape[-1])
    plain = np.sort(numbered.view(np.float64)).view(np.int64)
    assert np.array_equal(sorting.numbered_and_sorted(values).view(np.int64), plain)

    ascending = np.sort(values)
    sorting.sort_rows(values)
    assert np.array_equal(values, ascending)


def test_a_nan_goes_last():
    values = np.random.default_rng(1).normal(size=(2, 10_000)).astype(np.float32)
    values[0, 17], values[1, :600] = np.nan, np.nan
    ascending = np.sort(values)
    sorting.sort_rows(values)
    assert np.array_equal(values, ascending, equal_nan=True)
