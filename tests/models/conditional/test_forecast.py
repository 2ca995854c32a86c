import numpy as np
import polars as pl
import pytest
from scipy import stats

from rrvar.models.conditional.breakdown import ERROR_ROW, TYPICAL_ROW
from rrvar.models.conditional.model import MODEL
from rrvar.models.interface import Job
from rrvar.quality import screen
from rrvar.settings import Settings
from rrvar.stats.measures import quantiles
from rrvar.triangles.panel import CALENDAR_YEAR, known_at
from rrvar.triangles.position import position_of
from tests.builders import cell, edited, prior_row, together
from tests.models.conditional import industry as true
from tests.models.conditional.industry import fitted, forecasts, industry, steady_book, totals

LEFT = true.SURVIVAL ** np.arange(10)
EXACT = {"conditional": {"parameter_uncertainty": False}}


def var(cells, **options):
    return quantiles(np.sort(totals(cells, **options)), 0.995)


def breakdown(cells, **options):
    (forecast,) = forecasts(cells, **options)
    return pl.DataFrame(dict(forecast.details["conditional_breakdown"])).fill_nan(None)


def test_a_new_books_quantiles_are_those_of_the_process_that_made_the_industry():
    cells = industry().filter(company="010").with_columns(pl.col("accident_year") + 18)
    ultimate = cells.pivot("age", index="accident_year", values="ultimate").to_numpy()[:, 1:]
    initial, exposure = ultimate[0, 0] / 4, ((LEFT[:9] + 0.002) ** 0.75).sum()
    last = (ultimate[-2, 1] - ultimate[-2, 0]) / initial / 1.002**0.75
    size = np.tanh(np.log(initial * LEFT.sum() / 10_000) / 4)
    scale = np.exp(true.LOG_SCALE + true.SIZE_SLOPE * size)
    levels = [0.05, 0.5, 0.95, 0.995]
    # The same book in the dollars of 2025, when prices were this multiple of those of 2000.
    prices = 321.943 / 172.2
    cells = cells.with_columns(pl.col("ultimate", "paid", "bulk", "premium") * prices)
    simulated = quantiles(np.sort(totals(cells, as_of=2025, tail=False)[0]), levels) / prices
    errors = (simulated / initial / exposure - true.MOMENTUM * np.tanh(max(last, 0) / 0.15)) / scale
    assert errors == pytest.approx(true.johnson(true.TAIL, true.SKEW).ppf(levels), 0.15, 0.15)


def test_adverse_development_raises_next_years_median_and_the_breakdown_says_so():
    up, down = steady_book(last_move=0.2), steady_book(last_move=-0.2)
    assert np.median(totals(up)[0]) > np.median(totals(down)[0]) + 0.03 * 5_000 * LEFT.sum()
    effects = [breakdown(b).filter(input="last_development")["effect"] for b in (up, down)]
    assert effects[0].item() > 0 > effects[1].item()


def test_relative_risk_falls_smoothly_with_size_and_levels_off():
    sizes = np.geomspace(10, 1e9, 81)
    books = [steady_book(s).with_columns(company=pl.lit(f"{i:02}")) for i, s in enumerate(sizes)]
    spreads = [f.paths[0].sum(axis=0).std() for f in forecasts(pl.concat(books), trials=200)]
    steps = np.diff(np.log(spreads / sizes))
    assert steps[:30].max() < 0 and steps.min() > -0.15 and np.abs(steps[-10:]).max() < 0.005


def test_paths_spread_persist_and_settle():
    total = totals(steady_book())
    steps = np.diff(total, axis=0, prepend=0)
    assert stats.spearmanr(steps[0], steps[1]).statistic > 0.15
    assert total[2].std() > 1.3 * total[0].std() and steps[9].std() < 0.2 * steps[0].std()


def test_accident_years_go_bad_together():
    (forecast,) = forecasts(steady_book(), trials=4000)
    newest, older = forecast.paths[0, :2]
    worst = newest > np.quantile(newest, 0.99)
    assert (older[worst] > np.quantile(older, 0.99)).mean() > 0.3


def test_own_shocks_move_the_years_but_not_the_total():
    wide = dict(fitted())
    wide["conditional_fit"] = wide["conditional_fit"].with_columns(own_scale=1.0, own_tail=0.8)
    (calm,), (noisy,) = forecasts(steady_book()), forecasts(steady_book(), parameters=wide)
    assert noisy.paths[0, 3].std() > 1.3 * calm.paths[0, 3].std()
    assert noisy.paths.sum(axis=1) == pytest.approx(calm.paths.sum(axis=1), abs=0.05)


def test_parameter_uncertainty_widens_the_range():
    vague = dict(fitted())
    vague["conditional_covariance"] = vague["conditional_covariance"].with_columns(
        pl.col("covariance") * 25
    )
    exact = var(steady_book(), parameters=vague, **EXACT)
    assert np.array_equal(exact, var(steady_book(), **EXACT))
    assert (var(steady_book(), parameters=vague) > 1.05 * exact).all()


def test_stratified_draws_pin_the_one_year_figure():
    figures = [var(steady_book(), seed=seed, **EXACT)[0] for seed in range(5)]
    assert np.std(figures) < 0.015 * np.mean(figures)


def test_one_statement_gives_the_figures_of_the_whole_history():
    whole = industry().filter(company="010")
    assert np.array_equal(totals(whole), totals(whole.filter(pl.col("accident_year") >= 1998)))


def test_the_breakdown_runs_from_the_typical_book_to_the_simulated_figure():
    cells = steady_book(50_000.0)
    rows = breakdown(cells, trials=4000, **EXACT)
    assert rows["driver"][[0, -1]].to_list() == [TYPICAL_ROW, ERROR_ROW]
    ratio = var(cells, trials=4000, **EXACT)[0] / (50_000 * LEFT.sum())
    assert rows["effect"].sum() == pytest.approx(ratio)
    assert abs(rows["effect"][-1]) < 0.015 * ratio
    size = rows.filter(input="size").row(0, named=True)
    assert size["value"] == pytest.approx(50_000 * LEFT.sum()) and size["effect"] < 0
    assert rows.filter(driver="Booked loss ratio")["value"].item() == pytest.approx(4 / 6)


def test_an_input_that_was_not_filed_is_not_shown_as_a_value():
    rows = breakdown(steady_book(premium=np.nan, bulk=np.nan))
    assert rows[1:-1].filter(pl.col("value").is_null())["driver"].to_list() == [
        "Indicated IBNR share",
        "Paid and premium indication less booked",
        "Reported indication less booked",
        "Reported losses above expected",
        "Booked loss ratio",
        "Indicated ultimate less booked",
    ]


def test_a_stand_in_shifts_and_widens_only_a_book_that_needs_it():
    tables = dict(fitted())
    is_ratio = (pl.col("equation") == "signal_first") & (pl.col("term") == "loss_ratio")
    tables["conditional_coefficients"] = edited_estimate(tables, is_ratio, 0.1)

    def next_year(book, slope, variance):
        row = pl.col("signal") == "loss_ratio"
        stand_ins = tables["conditional_stand_ins"].with_columns(pl.exclude("signal") * 0)
        stand_ins = stand_ins.with_columns(
            earlier_development=row * slope, covariance_loss_ratio=row * variance
        )
        parameters = tables | {"conditional_stand_ins": stand_ins}
        return totals(book, parameters=parameters, tail=False, **EXACT)[0]

    # Two years ago the book moved by so much that the signal is at its bound of 1.
    moved = pl.col("ultimate") + 10_000 * (
        (CALENDAR_YEAR >= 2006) & (pl.col("accident_year") < 2006)
    )
    whole, bare = (
        book.with_columns(ultimate=moved, paid=pl.col("paid") + moved - pl.col("ultimate"))
        for book in (steady_book(), steady_book(premium=np.nan))
    )
    plain = next_year(bare, 0.0, 0.0)
    shift = next_year(bare, 0.5, 0.0) - plain
    exposure = 5_000 * ((LEFT[:9] + 0.002) ** 0.75).sum()
    assert shift == pytest.approx(0.1 * 0.5 * exposure, rel=0.03)
    steadier = np.exp(-np.tanh(np.log(5_000 * LEFT.sum() * 172.2 / 207.342 / 10_000) / 4))
    spread = (next_year(bare, 0.0, 0.25) - plain).std()
    assert spread == pytest.approx(0.05 * exposure * steadier, rel=0.06)
    assert np.array_equal(next_year(whole, 0.5, 0.25), next_year(whole, 0.0, 0.0))


def edited_estimate(tables, where, value):
    coefficients = tables["conditional_coefficients"]
    return coefficients.with_columns(estimate=pl.when(where).then(value).otherwise("estimate"))


def test_a_prior_row_moves_only_with_the_tail():
    cells = together(steady_book(), prior_row("1", "calm"))
    (on,), (off,) = forecasts(cells), forecasts(cells, tail=False)
    assert on.paths[0, 10].std() > 0 and not off.paths[:, 9:].any()
    assert np.array_equal(off.paths[0, 8], off.paths[9, 8])


@pytest.mark.parametrize(
    ("cells", "as_of", "words"),
    [
        (steady_book(line="marine"), 2007, "pooled over all lines"),
        (steady_book(bulk=np.nan), 2007, "Bulk reserves are unknown"),
        (steady_book(premium=np.nan), 2007, "Premium is unknown"),
        (steady_book().filter(~cell(2002, 1)), 2007, "initial reserve is unknown"),
        (edited(steady_book(), cell(2000, 8), paid=20_100.0), 2007, "negative reserve"),
        (steady_book().filter(pl.col("accident_year") > 2005), 2007, "Fewer than 3 years"),
        (steady_book(20.0), 2007, "below 250"),
        (steady_book(50_000.0).filter(accident_year=1998), 2007, "age 10 or older"),
        (together(steady_book(), prior_row("1", "calm")), 2007, "own record shifts it"),
        (together(steady_book(), prior_row("1", "calm")[-1]), 2007, "development is not read"),
        (steady_book(as_of=2025), 2025, "last measured at 2007"),
        (steady_book(as_of=2005), 2005, "after this valuation"),
    ],
)
def test_each_fallback_is_stated_and_finite(cells, as_of, words):
    (forecast,) = forecasts(cells, as_of, trials=200)
    (note,) = forecast.notes
    assert words in note
    assert np.isfinite(forecast.paths).all() and forecast.paths[0].sum(axis=0).std() > 0


@pytest.mark.parametrize(("kept", "stated"), [(0.75, False), (0.5, True)])
def test_a_reserve_far_below_every_indication_is_stated(kept, stated):
    # The true reserve is above booked by a third, or by all of it. Older years are cut too,
    # which hides part of that from the indications.
    cut = (1 - kept) * (pl.col("ultimate") - pl.col("paid"))
    less = {name: pl.col(name) - cut for name in ("ultimate", "bulk")}
    (forecast,) = forecasts(edited(steady_book(), CALENDAR_YEAR == 2007, **less), trials=200)
    assert any("may not cover the shortfall" in note for note in forecast.notes) == stated


def test_risk_left_out_with_the_tail_is_stated():
    old = steady_book(50_000.0).filter(accident_year=1998)
    for cells in (old, together(steady_book(), prior_row("1", "calm"))):
        ((note,),) = (forecast.notes for forecast in forecasts(cells, tail=False, trials=200))
        assert "risk is left out" in note


def test_an_excluded_cell_among_the_inputs_is_stated():
    spiked = known_at(edited(steady_book(), cell(2004, 3), ultimate=200_000.0), 2007)
    panel = screen(spiked, Settings().quality)
    (forecast,) = MODEL.forecast(Job(fitted(), panel, position_of(panel), Settings(trials=200)))
    assert any("screening barred" in note for note in forecast.notes)


def test_a_complete_book_needs_no_note():
    assert forecasts(steady_book())[0].notes == ()
