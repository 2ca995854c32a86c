"""The worked example of Gault, Llaguno & Lowe, section 3.2, and the corrected Butsic formula."""

import numpy as np
import pytest

from rrvar.models.structural.economy import butsic
from rrvar.models.structural.fit import observed_factors
from rrvar.papers.structural import SOLVED_TAIL, run
from tests.models.classic_triangles import TAYLOR_ASHE
from tests.models.structural.books import risk

NAN = np.nan


def test_the_example_s_trials_centre_on_its_estimates():
    """The tail was solved from these two figures, so only the centring is tested."""
    example = run(SOLVED_TAIL, trials=4000)
    assert risk(example)["mean"] == pytest.approx(1898, rel=0.003)
    assert risk(example, "pricing")["mean"] == pytest.approx(2007, rel=0.005)
    third = example.row("structural_factors", age=3)
    assert (third["process_sd"], third["source"]) == (pytest.approx(0.005), "selected")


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
