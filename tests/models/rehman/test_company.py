import numpy as np
import polars as pl
import pytest

from tests.models.rehman.example import OPEN_ULTIMATE, at_run_off, cells, run, ultimates


def two_lines(second):
    return pl.concat([cells(), cells(second, line="othliab")])


def test_lines_that_move_together_combine_with_no_diversification():
    combined = at_run_off(run(two_lines(2 * ultimates())).tables["rehman_combined"])
    assert combined["lines"] == "comauto, othliab"
    assert combined["sd"] == pytest.approx(3 * 82_892, abs=15)
    assert combined["independent_sd"] == pytest.approx(np.sqrt(5) * 82_892, abs=15)


def test_a_line_that_never_shows_a_cell_does_not_look_like_development():
    second = ultimates()
    second[5, 0] = np.nan
    combined = at_run_off(run(two_lines(second)).tables["rehman_combined"])
    assert combined["mu"] == pytest.approx(0.01927, abs=5e-6)


@pytest.mark.parametrize("margins", [{}, {"1": 50_000}, {"1": -20_000}])
def test_a_margin_adds_up_over_lines_and_years_at_common_percentiles(margins):
    table = run(two_lines(300 * np.sqrt(ultimates())), margins=margins).tables["rehman_allocation"]
    company, lines = table.row(0, named=True), table.filter(accident_year="all").slice(1)
    if margins:
        assert company["margin"] == pytest.approx(margins["1"])
    else:
        assert company["percentile"] == pytest.approx(0.95)
    assert lines["allocated"].sum() == pytest.approx(company["allocated"])
    assert lines["percentile"].n_unique() == 1
    for line, amount in lines.select("line", "allocated").rows():
        years = table.filter(pl.col("accident_year") != "all", line=line)
        assert years["allocated"].sum() == pytest.approx(amount)
        assert years["percentile"].n_unique() == 1


def test_a_single_line_is_set_at_the_percentile_of_section_6():
    tables = run().tables
    expected = OPEN_ULTIMATE * np.exp(0.01927 + 1.644854 * np.sqrt(0.01123))
    assert tables["rehman_allocation"]["allocated"][1] == pytest.approx(expected, rel=2e-5)
    assert "rehman_combined" not in tables


def test_a_margin_that_no_percentile_reaches_is_flagged_and_not_allocated():
    line = run(margins={"1": 1e9}).tables["rehman_allocation"].row(1, named=True)
    assert line["allocated"] is None
    assert "No common percentile" in line["note"]
