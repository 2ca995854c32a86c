import duckdb
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from rrvar.pipeline import plans
from rrvar.pipeline.attempt import carry_out
from rrvar.report.headline import headline
from rrvar.report.listings import listings
from rrvar.report.payload import payload
from rrvar.store import database
from rrvar.store.content import content_sha256
from tests.store.builders import ORIGIN


def column(values, height):
    return st.lists(st.none() | values, min_size=height, max_size=height)


@st.composite
def frames(draw):
    """A column may be missing, all null, or whole numbers where another part has fractions."""
    height = draw(st.integers(0, 5))
    columns = {"key": pl.Series(draw(column(st.text(max_size=3), height)), dtype=pl.String)}
    if draw(st.booleans()):
        numbers = draw(st.sampled_from([st.none(), st.integers(-9, 9), st.floats()]))
        columns["amount"] = draw(column(numbers, height))
    return pl.DataFrame(columns)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    with database.writing(tmp_path_factory.mktemp("batches") / "run.duckdb") as tables:
        yield tables


@settings(max_examples=10)
@given(st.lists(frames(), min_size=1, max_size=4))
@example([pl.DataFrame({"n": [1, 2, 3]}), pl.DataFrame({"n": [0.5], "late": ["é"]})])
@example([pl.DataFrame({"n": [None] * 3}), pl.DataFrame({"n": [0.5]})])
def test_a_table_stored_in_parts_is_the_parts_end_to_end_with_the_same_hash(stored, parts):
    whole = database.storable({"t": pl.concat(parts, how="diagonal_relaxed")})["t"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(database, "BLOCK_ROWS", 2)
        recorded = stored.add_parts({"t": part} for part in parts)
    assert recorded == {"t": {"rows": whole.height, "sha256": content_sha256(whole)}}
    assert_frame_equal(stored.once("t"), whole)


def test_a_stage_that_fails_part_way_leaves_none_of_its_rows(tmp_path, monkeypatch):
    def parts():
        yield {"risk": pl.DataFrame({"var": [1.0, 2.0, 3.0]})}
        raise ConnectionError

    monkeypatch.setattr(database, "BLOCK_ROWS", 2)
    with database.writing(tmp_path / "run.duckdb") as tables, pytest.raises(ConnectionError):
        tables.add_parts(parts())
    with database.reading(tmp_path / "run.duckdb") as tables:
        assert list(tables) == []


def shown(run):
    """All that the page and the workbook take from the largest tables."""
    with database.reading(run.database) as tables:
        lead = headline(tables)
        return payload(tables, lead), [table.frame.rows() for table in listings(tables, lead)]


def test_large_tables_give_the_hashes_and_the_report_of_small_ones(home, run, monkeypatch):
    whole = shown(run)
    monkeypatch.setattr(database, "BLOCK_ROWS", 300)
    again = carry_out(plans.rerun(home, run, "simulate", {}, ORIGIN))
    assert again.tables == run.tables
    assert shown(run) == whole

    assert again.tables["quantiles"]["rows"] > 3 * database.BLOCK_ROWS
    with duckdb.connect(again.database) as connection:
        connection.execute("UPDATE quantiles SET change = change + 1 WHERE rowid = 1000")
    with database.reading(again.database) as tables:
        assert tables.sha256("quantiles") != run.tables["quantiles"]["sha256"]
