import numpy as np
import polars as pl
import pytest

from tests.models.rehman.example import OPEN_ULTIMATE, at_run_off, cells, run, ultimates


def two_lines(second):
    return pl.concat([cells(), cells(second, line="othliab")])


def test_lines_that_move_together_combine_with_no_diversification():
    combined = at_run_off(run(two_lines(2 * ultimates())).tables["rehman_combined"])
    assert (combined["lines"], combined["note"]) == ("comauto, othliab", None)
    alone = at_run_off(run().tables["rehman_totals"])
    assert combined["simulated_quantile"] == pytest.approx(3 * alone["simulated_quantile"], 1e-5)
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


def test_means_selected_line_by_line_reach_the_combined_triangle():
    means = {"comauto": [0.0] * 9, "othliab": [0.03] + [0.0] * 8}
    tables = run(two_lines(2 * ultimates()), mean="selected", selected_means=means).tables
    expected = 0.03 * 2 / 3 * 172_224 / OPEN_ULTIMATE
    assert at_run_off(tables["rehman_combined"])["mu"] == pytest.approx(expected)


def test_a_combined_history_of_another_mix_is_flagged():
    """A steady line that is large only in the newest year, beside the paper's volatile one."""
    steady = np.full((12, 10), 100.0) + np.arange(12)[:, None] % 2 * np.arange(10)
    steady[-1] = 1e7
    tables = run(two_lines(steady + ultimates() * 0)).tables
    combined = at_run_off(tables["rehman_combined"])
    assert combined["sd"] > 2 * combined["independent_sd"]
    assert "another mix" in combined["note"]
    assert "another mix" in tables["rehman_allocation"]["note"][0]


def test_a_margin_names_the_lines_that_it_leaves_out():
    allocation = run(two_lines(ultimates() * 0 + 100)).tables["rehman_allocation"]
    assert allocation["note"][0] == "Refused, and so left out: othliab."


def test_two_copies_of_a_line_combine_to_twice_its_simulated_quantiles():
    tables = run(pl.concat([cells(), cells(line="ppauto")])).tables
    one = tables["rehman_totals"].filter(line="ppauto")["simulated_quantile"].to_numpy()
    assert tables["rehman_combined"]["simulated_quantile"].to_numpy() == pytest.approx(
        2 * one, rel=1e-4
    )
