"""The worked example of Gault, Llaguno & Lowe, section 3.2, and the corrected Butsic formula."""

import numpy as np
import pytest

from rrvar.models.structural.factors import observed_factors
from rrvar.models.structural.inflation import adjustments, butsic, normalised
from tests.models.classic_triangles import TAYLOR_ASHE
from tests.models.one_job import cells_of
from tests.models.structural.books import risk, run, write_index

NAN = np.nan
PAID = np.array(
    [[650, 1049, 1257, 1406], [755, 1218, 1477, NAN], [881, 1483, NAN, NAN], [950, NAN, NAN, NAN]]
)
NORMALISED = [637, 1031, 1237, 1387, 745, 1206, 1465, 876, 1478, 950]
INDEX = {2004: 0.948, 2005: 0.964, 2006: 0.981, 2007: 1.0}
PREMIUM = [2243, 2340, 3288, 2937]


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    # The paper prints no booked ultimates, and on a paid basis the model needs none.
    cells = cells_of(2007, PAID + 500, PAID, premium=PREMIUM, line="othliab")
    return run(
        cells,
        trials=4000,
        index_file=write_index(tmp_path_factory.mktemp("example"), INDEX),
        expected_inflation=0.025,
        alpha=0.0,
        basis="paid",
        average="simple",
        develop_from="actual",
        method="chain_ladder",
        mean_reversion=1.0,
        momentum=0.0,
        parameter_risk=False,
        selections=[{"factors": {4: 1.005}, "factor_sds": {3: 0.005}, "premium": 3000}],
        exhibit_companies=["1"],
        sensitivity_inflation=[],
    )


def test_chart_3_2_net_adjustment_factors(example):
    factors = example.tables["structural_inflation"]["net_factor"][:4]
    assert factors.to_list() == pytest.approx([0.9797, 0.9874, 0.9941, 1.0], abs=0.0005)


def test_chart_3_2_normalised_triangle():
    excess = np.log(np.array(list(INDEX.values())) / 1.025 ** np.arange(-3, 1))
    triangle = normalised(PAID[None], adjustments(excess[None], np.zeros(1), 4))
    assert triangle[~np.isnan(triangle)] == pytest.approx(NORMALISED, abs=1)


def test_chart_3_3_development_factors(example):
    first, _, third = example.tables["structural_factors"].head(3).rows(named=True)
    assert first["factor"] == pytest.approx(1.641, abs=0.001)
    assert first["process_sd"] == pytest.approx(0.0398, abs=0.0003)
    assert third["factor"] == pytest.approx(1.121, abs=0.001)
    assert (third["process_sd"], third["source"]) == (pytest.approx(0.005), "selected")


def test_chart_3_3_unpaid_claims_and_the_coming_year(example):
    book = example.tables["structural_books"].row(0, named=True)
    assert book["long_run_loss_ratio"] == pytest.approx(0.669, abs=0.0005)
    assert book["unpaid"] == pytest.approx(1898, abs=3)
    assert risk(example, "pricing")["estimate"] == pytest.approx(2007, abs=1)


def test_the_example_s_trials_centre_on_its_estimates(example):
    assert risk(example)["mean"] == pytest.approx(1898, rel=0.003)
    assert risk(example, "pricing")["mean"] == pytest.approx(2007, rel=0.005)


@pytest.mark.parametrize(("alpha", "index"), [(0, 1.05**5), (0.5, 1.05**3.5), (1, 1.05**2)])
def test_alpha_moves_costs_from_the_payment_date_to_the_accident_date(alpha, index):
    rate = np.log(1.05)
    assert np.exp(butsic(2 * rate, 5 * rate, alpha)) == pytest.approx(index)


def test_parameter_risk_is_mack_s_variance_of_a_factor():
    """Mack (1993) prints σ² for the Taylor–Ashe triangle. Murphy's term is σ² ÷ volume."""
    sigma_squared = np.array([160_280, 37_737, 41_965, 15_183, 13_731, 8_186, 447, 1_147])
    triangle = np.array([[*row, *[NAN] * (10 - len(row))] for row in TAYLOR_ASHE])
    volume = np.array([triangle[: 9 - step, step].sum() for step in range(8)])
    factors = observed_factors(triangle[None], by_volume=True)
    variance = (factors.parameter * factors.mean**2)[0, :8]
    assert variance == pytest.approx(sigma_squared / volume, rel=0.002)
