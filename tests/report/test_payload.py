import base64
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrvar.report.payload import Packer, past_development
from tests.builders import book, cell, edited, prior_row, together


@given(st.lists(st.one_of(st.integers(-40_000, 40_000), st.floats()), min_size=1, max_size=6))
def test_packing_loses_nothing(values):
    packer = Packer()
    packer.array(np.arange(3))
    column = packer.array(np.array(values, dtype=float))
    stream = zlib.decompress(base64.b64decode(packer.text()))[column["start"] :]
    planes = np.frombuffer(stream, np.uint8).reshape(-1, column["length"])
    np.testing.assert_array_equal(np.frombuffer(planes.T.tobytes(), f"<{column['kind']}"), values)


def test_past_development_is_each_year_s_move_over_the_reserve_that_opened_it():
    # At 2006 the two years hold 5,000 and 7,000 unpaid. During 2007 one of them rises by 600.
    cells = edited(book(years=[2005, 2006, 2007], through=2008), cell(2006, 2), ultimate=10_600.0)
    years = past_development(together(cells, prior_row()), 2007)
    assert years["year"].to_list() == [2006, 2007]
    assert years["change"].to_list() == pytest.approx([0, 600 / 12_000], abs=1e-5)
