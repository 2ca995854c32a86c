from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from rrvar.models.mack.model import MODEL, TOO_WIDE, development_of, emergence_of, standard_errors
from tests.models.classic_triangles import MERZ_WUTHRICH, RAA, TAYLOR_ASHE, cells_of, job_of


def forecast_of(rows, trials=200, **mack):
    job = job_of(cells_of(rows), trials=trials, mack={"basis": "paid", **mack})
    return next(MODEL.forecast(job))


@pytest.mark.parametrize(
    ("rows", "reserve", "one_year", "run_off"),
    [
        (RAA, 52_135.228, 25_181.951, 26_909.011),
        (TAYLOR_ASHE, 18_680_855.6, 1_778_967.66, 2_447_094.86),
        (MERZ_WUTHRICH, 2_237_826.11, 81_080.547, 108_401.387),
    ],
)
def test_totals_match_ibnr(rows, reserve, one_year, run_off):
    table = forecast_of(rows).details["mack_estimates"]
    assert table["ultimate"][-1] - table["latest"][-1] == pytest.approx(reserve)
    assert table["one_year_se"][-1] == pytest.approx(one_year)
    assert table["run_off_se"][-1] == pytest.approx(run_off)


#: R ChainLadder's `CDR(MackChainLadder(MW2008, est.sigma="Mack"), dev="all")`, for the first
#: five years: the three newest accident years, then the total.
R_BY_YEAR = [
    [53_320.8210, 28_119.3180, 20_954.2870, 81_080.5468],
    [27_782.3071, 20_421.8007, 27_423.5036, 52_222.0516],
    [20_193.6339, 26_951.8084, 9_340.4725, 38_517.4943],
    [26_778.3919, 9_178.4040, 3_684.4291, 29_104.1066],
    [9_118.5624, 3_621.3651, 1_229.1060, 10_109.0020],
]


def test_each_future_year_matches_r_chainladder():
    panel = job_of(cells_of(MERZ_WUTHRICH)).panel
    latest = np.nan_to_num(panel.diagonal(panel.paid)[0])
    emergence = emergence_of(latest, development_of(panel.paid[0]))
    for year, expected in enumerate(R_BY_YEAR):
        errors = standard_errors(emergence.loadings[:, emergence.year == year])
        assert errors[[0, 1, 2, -1]] == pytest.approx(expected)


@pytest.mark.parametrize("distribution", ["normal", "lognormal"])
def test_trials_have_those_errors_and_reach_macks(distribution):
    paths = forecast_of(MERZ_WUTHRICH, 20_000, distribution=distribution).paths
    cumulative = np.sqrt(np.cumsum(np.square(R_BY_YEAR), axis=0))
    assert paths[:5, :3].std(axis=2) == pytest.approx(cumulative[:, :3], rel=0.015)
    total = paths.sum(axis=1)
    assert total[:5].std(axis=1) == pytest.approx(cumulative[:, 3], rel=0.015)
    assert total[-1].std() == pytest.approx(108_401, rel=0.015)
    assert total.mean(axis=1) == pytest.approx(0, abs=100)


def test_the_reserve_plus_its_change_is_lognormal():
    cells = cells_of(RAA)
    job = job_of(cells.with_columns(ultimate=cells["paid"] + 5_000), mack={"basis": "paid"})
    total = next(MODEL.forecast(job)).paths[0].sum(axis=0)
    sigma = np.sqrt(np.log1p((25_181.951 / 50_000) ** 2))
    levels = [0.05, 0.5, 0.995]
    expected = 50_000 * np.exp(sigma * ndtri(levels) - sigma**2 / 2)
    assert 50_000 + np.quantile(total, levels) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(("reserve", "too_low"), [(4_000, False), (1_000, True)])
def test_a_lognormal_whose_var_is_below_the_normals_says_so(reserve, too_low):
    cells = cells_of(RAA)
    job = job_of(cells.with_columns(ultimate=cells["paid"] + reserve / 10), mack={"basis": "paid"})
    forecast = next(MODEL.forecast(job))
    var = np.quantile(forecast.paths[-1].sum(axis=0), 0.995)
    assert (TOO_WIDE in forecast.notes) == (var < ndtri(0.995) * 26_909) == too_low


def test_removing_the_newest_year_leaves_the_other_errors():
    whole, without = (
        forecast_of(rows).details["mack_estimates"] for rows in (RAA, [*RAA[:-1], []])
    )
    for column in ("one_year_se", "run_off_se"):
        assert without[column][:-1] == pytest.approx(whole[column][1:-1])


@pytest.mark.parametrize("distribution", ["lognormal", "normal"])
def test_totals_alone_are_those_of_the_accident_years(distribution):
    job = job_of(cells_of(RAA), trials=200, mack={"basis": "paid", "distribution": distribution})
    whole, totals = (
        next(MODEL.forecast(replace(job, details=False, by_year=by_year))).paths
        for by_year in (True, False)
    )
    np.testing.assert_allclose(totals, whole.sum(axis=1, keepdims=True), atol=0.1)
