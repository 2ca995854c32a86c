from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from rrvar.models.conway import model, simulation
from rrvar.stats.measures import risk_of
from rrvar.triangles.panel import known_at
from tests.builders import book, cell, edited, screened, together
from tests.models.conway.running import calibrate, forecast, forecasts

QUICK = {"trials": 500}
LINES = ("othliab", "marine")
LARGE = book(line="othliab", size=100_000.0)


@pytest.fixture(scope="module")
def parameters(shipped_cells):
    """Other liability, whose small books have the heaviest tails."""
    return calibrate(screened(shipped_cells.filter(line="othliab")))


def year_row(result, year):
    years = pl.DataFrame(result.details["conway_years"])
    return years.filter(accident_year=year).row(0, named=True)


def test_mean_and_tvar_are_stable_across_seeds_at_two_degrees_of_freedom(parameters):
    first = parameters["conway_first_step"].filter(line="othliab", segment="small")
    assert first["degrees_of_freedom"].item() == pytest.approx(2)
    panel = known_at(book(line="othliab", size=2000.0), 2007)
    paths = (forecast(parameters, panel, seed=seed, tail=False).paths for seed in range(4))
    risks = [risk_of(np.sort(path[:1].sum(axis=1)), 0.995) for path in paths]
    assert np.ptp([risk.mean for risk in risks]) < 1e-4 * risks[0].sd
    assert np.ptp([risk.tvar for risk in risks]) < 0.1 * risks[0].tvar


def test_a_book_does_not_depend_on_its_neighbours_or_its_panels_span(parameters):
    alone = forecast(parameters, known_at(LARGE, 2007), **QUICK).paths
    ancient = book("B", "othliab", years=[1980]).with_columns(pl.col("age") + 18)
    beside = forecasts(parameters, known_at(together(LARGE, ancient), 2007), **QUICK)
    assert np.array_equal(beside[0].paths[:, :10], alone)
    assert not beside[0].paths[:, 10:].any()
    assert np.isfinite(beside[1].paths).all() and beside[1].paths[0, 27].std() > 0


def test_a_full_cache_changes_no_path_and_still_spares_some_draws(parameters, monkeypatch):
    sizes = [100_000.0, 500.0] * 2
    books = [book(str(n), line, size=size) for n, size in enumerate(sizes) for line in LINES]
    panel = known_at(together(*books), 2007)
    panel = panel.take(np.lexsort((panel.line, panel.company)))
    roomy = forecasts(parameters, panel, **QUICK)
    drawn = []

    def counted(*arguments):
        drawn.append(simulation.draw_errors(*arguments))
        return drawn[-1]

    monkeypatch.setattr(simulation, "FEW_TRIALS", 0)
    monkeypatch.setattr(model, "TRIALS_KEPT", 3 * 500)
    monkeypatch.setattr(model, "draw_errors", counted)
    tight = forecasts(parameters, panel, **QUICK)
    assert 4 < len(drawn) < len(panel)  # three of the four kinds of book are kept
    assert all(np.array_equal(a.paths, b.paths) for a, b in zip(roomy, tight, strict=True))


def test_errors_twice_as_wide_give_twice_the_spread(parameters):
    panel = known_at(LARGE, 2007)
    doubled = {"conway_errors": parameters["conway_errors"].with_columns(pl.col("error") * 2)}
    before, after = (
        np.ptp(np.quantile(forecast(tables, panel, **QUICK).paths[0, 3], [0.1, 0.9]))
        for tables in (parameters, parameters | doubled)
    )
    assert after == pytest.approx(2 * before, rel=0.01)


def test_trials_that_share_ranks_keep_the_mean(parameters, monkeypatch):
    panel = known_at(LARGE, 2007)
    exact = forecast(parameters, panel, trials=700).paths[0].mean(axis=1)
    monkeypatch.setattr(simulation, "MAX_RANKS", 512)
    shared = forecast(parameters, panel, trials=700).paths[0]
    assert len(np.unique(shared[0])) <= 512
    np.testing.assert_allclose(shared.mean(axis=1), exact, atol=20)


@pytest.mark.parametrize("first_cell", [{"ultimate": None}, {"paid": 100_000}, {"paid": 200_000}])
def test_a_year_without_a_positive_initial_reserve_takes_a_typical_one(parameters, first_cell):
    result = forecast(
        parameters, known_at(edited(LARGE, cell(2002, 1), **first_cell), 2007), **QUICK
    )
    share = parameters["conway_lines"].filter(line="othliab")["reserve_share"].item()
    row = year_row(result, 2002)
    assert (row["initial_reserve"], row["cumulative_change"]) == (share * 100_000, 0)
    assert row["fallback"] and result.paths[0, 5].std() > 0
    assert any("No positive initial reserve is known for 2002." in note for note in result.notes)


def test_a_reserve_that_has_outgrown_the_initial_one_sets_the_errors(parameters):
    cells = edited(LARGE, cell(2006, 1), ultimate=20, paid=5)
    result = forecast(parameters, known_at(cells, 2007), **QUICK)
    assert year_row(result, 2006)["initial_reserve"] == 50_000
    assert any("reserve for 2006 is above the initial" in note for note in result.notes)


def test_a_slip_at_twelve_months_that_inflates_the_errors_is_pointed_out(parameters):
    slipped = edited(LARGE, cell(2005, 1), ultimate=100_000_000)
    clean, spoilt = (forecast(parameters, screened(c), **QUICK) for c in (LARGE, slipped))
    assert not any("times today's ultimate" in note for note in clean.notes)
    assert any("for 2005 is over 3 times today's ultimate" in note for note in spoilt.notes)


@pytest.mark.parametrize(("lowest", "floor"), [("zero", -200), ("paid", -140)])
def test_impossible_ultimates_are_held_at_the_floor_and_counted(parameters, lowest, floor):
    panel = known_at(book(line="othliab", size=200.0), 2007)
    result = forecast(parameters, panel, trials=2000, conway={"lowest_ultimate": lowest})
    newest, row = result.paths[:, 0], year_row(result, 2007)
    assert newest.min() == floor
    assert row["floored_first_year"] == (newest[0] == floor).sum() > 0
    assert row["floored_steps"] == (newest == floor).sum()
    assert (row["below_paid_share"] > 0) == (lowest == "zero")
    assert any("was held there" in note for note in result.notes)


def test_without_a_tail_each_year_stops_at_age_ten_on_the_same_path(parameters):
    panel = known_at(LARGE, 2007)
    full, cut = (forecast(parameters, panel, tail=tail, **QUICK).paths for tail in (True, False))
    assert np.array_equal(cut[:3, 6], full[:3, 6])
    assert (cut[3:, 6] == cut[2, 6]).all() and not np.array_equal(full[3, 6], full[2, 6])


def test_a_line_without_a_calibration_is_pooled_unless_it_has_a_proxy(parameters):
    panel = known_at(book(line="marine"), 2007)
    proxied = replace(panel, model_line=np.array(["othliab"]))
    pooled, own = (forecast(parameters, books, **QUICK) for books in (panel, proxied))
    assert year_row(pooled, 2007)["calibration_line"] == "(pooled)"
    assert year_row(own, 2007)["calibration_line"] == "othliab"
    assert any("no calibration" in note for note in pooled.notes)
