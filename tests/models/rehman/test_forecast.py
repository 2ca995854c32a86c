import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from rrvar.errors import InputError
from rrvar.models.rehman.model import MODEL
from rrvar.models.rehman.settings import RehmanSettings
from tests.models.one_job import cells_of
from tests.models.rehman.example import AS_OF, OPEN_ULTIMATE, cells, run, ultimates


def test_simulated_paths_have_the_exact_moments_at_every_horizon():
    outcome = run(trials=20_000)
    total, exact = outcome.only.paths.sum(axis=1), outcome.tables["rehman_totals"].head(10)
    assert total.mean(axis=1) + OPEN_ULTIMATE == pytest.approx(exact["exact_mean"], rel=5e-4)
    assert total.std(axis=1) == pytest.approx(exact["exact_sd"], rel=0.02)


def test_the_first_horizon_takes_one_step_of_tables_3_and_4():
    newest = np.log1p(run(trials=5000).only.paths[0, 0] / 172_224)
    assert (newest.mean(), newest.std()) == pytest.approx((0.0396, 0.3502), abs=2e-4)


def test_run_off_continues_the_paths_of_the_horizons():
    quantile = run().tables["rehman_totals"]["simulated_quantile"]
    assert quantile[-1] == pytest.approx(quantile[-2], rel=1e-6)


def test_weighted_means_weigh_each_error_by_its_ultimate():
    before, after = np.array([95_150, 107_907, 85_626]), np.array([95_113, 107_860, 85_650])
    expected = np.average(np.log(after / before), weights=before)
    assert run(mean="weighted").tables["rehman_errors"]["mean"][8] == pytest.approx(expected)


def test_unbiased_means_expect_no_change_at_any_horizon():
    totals = run(mean="unbiased").tables["rehman_totals"]
    assert totals["exact_mean"].to_numpy() == pytest.approx(OPEN_ULTIMATE)


def test_selected_means_replace_only_the_ages_given():
    outcome = run(mean="selected", selected_means={"comauto": [0.1, 0], "all": [0.5]})
    means = outcome.tables["rehman_errors"]["mean"][:3]
    assert means.to_numpy() == pytest.approx([0.1, 0, -0.0063], abs=5e-5)
    assert outcome.noted("keep the sample mean")


@pytest.mark.parametrize(
    "settings",
    [
        {"mean": "selected"},
        {"selected_means": {"all": [0.1]}},
        {"mean": "selected", "selected_means": {"all": [4.0]}},
        {"commutation_reserves": {"620": 100}},
    ],
)
def test_settings_that_would_be_ignored_or_misread_are_refused(settings):
    with pytest.raises(ValidationError):
        RehmanSettings(**settings)


def test_the_held_reserve_is_placed_on_the_lognormal_of_section_6():
    held = run().tables["rehman_held"].row(0, named=True)
    assert held["held_percentile"] == pytest.approx(0.4279, abs=1e-4)  # Φ(−μ ÷ σ)
    capital = OPEN_ULTIMATE * np.expm1(0.01927 + 1.644854 * np.sqrt(0.01123))
    assert held["capital"] == pytest.approx(capital, rel=1e-4)


def test_simulation_agrees_with_the_closed_forms_where_they_are_exact():
    """A single accident year is lognormal."""
    outcome = run(commutation_years=[2012], trials=20_000)
    row = outcome.tables["rehman_commutation"].row(0, named=True)
    assert row["held_reserve"] == 172_224 / 2
    assert row["simulated_excess_cost"] == pytest.approx(row["excess_cost"], rel=0.02)


def test_a_limit_prices_the_layer_between_two_attachments():
    agreed = OPEN_ULTIMATE / 2
    outcome = run(commutation_years=list(range(2004, 2013)), commutation_limit=139_192 / agreed)
    cost = outcome.tables["rehman_commutation"]["excess_cost"].item()
    assert cost == pytest.approx(43_032.8 - 3_623.1, abs=1)


def test_the_tail_moves_old_years_only_when_it_is_on():
    assert not run().only.paths[:, 9].any()
    outcome = run(tail=True)
    sd = outcome.tables["rehman_errors"]["sd"].to_numpy()
    assert sd[9:] == pytest.approx(sd[8] * 0.75 ** np.arange(1, 11))
    assert outcome.only.paths[0, 9].std() == pytest.approx(85_650 * sd[9], rel=0.01)


def test_a_short_book_takes_the_line_s_shape_at_its_own_level():
    logs = np.log(ultimates())
    twice_as_volatile = cells(np.exp(2 * logs - logs[:, :1]))
    young = twice_as_volatile.filter(pl.col("age") <= 4)
    outcome = run(young, calibration=cells())
    errors = outcome.tables["rehman_errors"]
    assert errors["own_sd"].to_list() == [True] * 3 + [False] * 6
    assert errors["sd"][3] == pytest.approx(2 * 0.0108, abs=1e-4)
    assert outcome.noted("too few errors")


def test_one_small_sd_of_a_young_book_does_not_set_the_level_of_every_age():
    young = cells_of(AS_OF, np.array([[100, 101], [100, 101], [100, np.nan]]), 50.0)
    outcome = run(young, calibration=cells())
    assert outcome.tables["rehman_errors"]["sd"][1] == pytest.approx(2 / 3 * 0.0762, abs=1e-4)
    assert outcome.noted("No age has as many as 5 errors")
    assert not run().noted("No age has")


def test_a_book_with_older_years_does_not_lengthen_its_neighbour_s_tail():
    old = cells_of(AS_OF, 100.0 + np.outer(np.arange(14), np.arange(14)), 50.0, company="2")
    settings = {"tail": True, "final_age": 11, "calibration": cells()}
    both, alone = run(pl.concat([cells(), old]), **settings), run(**settings)
    steps = both.tables["rehman_errors"].group_by("company").agg(pl.col("age").max())
    assert dict(steps.rows()) == {"1": 10, "2": 14}
    np.testing.assert_allclose(both.results[0].paths[:, :10], alone.only.paths, atol=0.1)


def test_a_commutation_year_that_no_book_holds_is_refused():
    job = run(commutation_years=[2012, 2102]).job
    with pytest.raises(InputError, match=r"names 2102.*2003 to 2012"):
        MODEL.check(job.settings, job.panel, {"comauto"})


def test_a_zero_ultimate_is_left_out_of_the_errors_and_does_not_move():
    triangle = ultimates()
    triangle[-2, 1] = 0
    outcome = run(cells(triangle).with_columns(pl.col("paid") - 1))
    assert outcome.tables["rehman_errors"]["observations"][0] == 10
    assert not outcome.only.paths[:, 1].any()
    assert outcome.noted("not positive")


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (cells().filter(accident_year=AS_OF), "too_little_history"),
        (cells(ultimates() * 0 + 100), "no_variance"),
        (cells(ultimates() ** 8), "too_volatile"),
        (cells().with_columns(ultimate=0.0, paid=-5.0), "no_positive_ultimate"),
    ],
)
def test_a_book_that_cannot_be_served_is_refused(data, code):
    assert run(data, min_volume=0).only.code == code


def test_a_negligible_ultimate_gives_no_error():
    triangle = ultimates()
    triangle[4, 0] = 5
    outcome = run(cells(triangle))
    mean = outcome.tables["rehman_errors"]["mean"][0]
    assert mean == pytest.approx((11 * 0.039571 - 0.29925) / 10, abs=1e-5)  # Table 2 without year 5
    assert outcome.noted("below 10% of the book's median")


def test_used_on_a_paid_triangle_it_develops_by_the_lognormal_mean():
    """With Table 1 as the paid triangle, Table 6 gives the newest year's estimate."""
    paid = ultimates()
    data = cells_of(AS_OF, paid * 1.25, paid)
    for tail, factor in ((False, 1), (True, 1.25)):
        rows = (
            run(data, tail=tail, triangles=["paid", "reported"])
            .tables["rehman_estimates"]
            .filter(accident_year=AS_OF)
        )
        expected = factor * 172_224 * np.exp(0.063590 + 0.460129**2 / 2)
        assert rows["ultimate"].to_list() == pytest.approx([expected, 172_224 * 1.25], rel=1e-5)
        assert rows["method"].to_list() == ["lognormal", "booked"]  # there is no bulk


def test_the_chain_ladder_beside_it_borrows_the_same_steps_from_the_line():
    line = cells_of(AS_OF, ultimates() * 1.25, ultimates())
    outcome = run(line.filter(accident_year=AS_OF), calibration=line, triangles=["paid"])
    rows = outcome.tables["rehman_estimates"]
    assert rows["chain_ladder_ultimate"][0] == pytest.approx(172_224 * np.exp(0.06359), rel=1e-5)


def test_no_triangle_chosen_gives_no_estimates():
    assert "rehman_estimates" not in run(triangles=[]).tables
