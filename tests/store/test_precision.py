import duckdb
import polars as pl
from polars.testing import assert_frame_equal

import rrvar
from rrvar.store import database
from rrvar.store.content import content_sha256
from rrvar.tables.precision import SINGLE, rounded
from rrvar.triangles.panel import CALENDAR_YEAR

DOUBLES = pl.DataFrame({"probability": [0.1, 0.995, 0.5], "change": [1 / 3, -1e9 / 7, None]})


def stored_type(path, quantiles):
    with database.writing(path) as stored:
        record = stored.add({"quantiles": quantiles})["quantiles"]
        assert_frame_equal(stored["quantiles"], quantiles, check_exact=True)
        assert stored.sha256("quantiles") == record["sha256"] == content_sha256(quantiles)
    with duckdb.connect(path, read_only=True) as connection:
        return connection.sql("SELECT typeof(change) FROM quantiles").fetchall()[0][0]


def test_a_simulated_column_keeps_seven_digits_in_half_the_room(tmp_path):
    quantiles = rounded({"quantiles": DOUBLES})["quantiles"]
    assert_frame_equal(quantiles, DOUBLES, rel_tol=1e-7)
    assert quantiles["probability"].equals(DOUBLES["probability"])
    assert stored_type(tmp_path / "run.duckdb", quantiles) == "FLOAT"


def test_a_table_copied_from_an_earlier_format_keeps_every_digit(tmp_path):
    assert stored_type(tmp_path / "run.duckdb", DOUBLES) == "DOUBLE"


def test_the_stages_round_what_is_stored_as_singles(small_industry, calibration):
    books = small_industry.filter(CALENDAR_YEAR <= 2007, company="620")
    assessed = rrvar.assess(books, calibration, models=["conditional"], trials=400, workers=1)
    for name in ("quantiles", "risk_by_year", "capital_by_year", "capital_quantiles"):
        table = assessed[name].select(SINGLE[name])
        assert table.height
        assert table.equals(table.cast(pl.Float32).cast(pl.Float64))
