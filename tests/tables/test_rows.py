import numpy as np
import pytest

from rrvar.tables.rows import Rows


def test_a_single_value_is_repeated_down_its_own_group():
    rows = Rows()
    rows.add("t", {"book": "a"}, {"age": [1, 2], "level": 0.5, "note": "x"})
    rows.add("t", {"book": "b"}, {"age": np.arange(0), "level": 0.6, "note": "y"})
    rows.add("t", {"book": "c"}, {"age": [3, 4], "level": np.nan, "note": ["p", "q"]})
    expected = [("a", 1, 0.5, "x"), ("a", 2, 0.5, "x"), ("c", 3, None, "p"), ("c", 4, None, "q")]
    assert rows.tables()["t"].rows() == expected


def test_columns_of_unequal_length_are_an_error():
    rows = Rows()
    rows.add("t", {}, {"age": [1, 2], "level": [1, 2, 3]})
    rows.add("t", {}, {"age": [1, 2, 3], "level": [1, 2]})
    with pytest.raises(ValueError, match="broadcast"):
        rows.tables()
