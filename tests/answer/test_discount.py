import numpy as np
import pytest

from rrvar.answer.payout import book_rates, fit
from rrvar.config.capital import CapitalSettings
from rrvar.settings import Settings
from rrvar.triangles.discount import discount_of, run_off_of
from tests.answer.builders import AS_OF, panel_of

#: A year at age 1 pays 50%, 30% and 20%.
RATES = np.array([0.5, 0.6, *[1.0] * 8])


def test_payments_are_discounted_from_mid_year_on_the_interpolated_curve():
    run_off = run_off_of(RATES, 2, CapitalSettings(yield_curve={2: 0.04, 1: 0.02}))
    expected = 50 / 1.02**0.5 + 30 / 1.03**1.5 + 20 / 1.04**2.5
    assert run_off.value(np.array([100.0, 0]))[0] == pytest.approx(expected)
    assert run_off.payments(np.array([100.0, 10]))[:4] == pytest.approx([56, 34, 20, 0])


def test_a_change_is_paid_like_what_was_unpaid_in_the_year_it_was_booked():
    run_off = run_off_of(RATES, 1, CapitalSettings(discount_rate=0.1))
    paths = np.array([100, 150, 140], dtype=np.float32).reshape(3, 1, 1)
    first = 50 / 1.1**0.5 + 30 / 1.1**1.5 + 20 / 1.1**2.5
    second = 30 / 1.1**1.5 + 20 / 1.1**2.5
    discounted = paths.sum(axis=1) - discount_of(paths, (1, 2, 3), run_off)
    assert discounted.ravel() == pytest.approx(np.cumsum([first, second, -10 / 1.1**2.5]))


def geometric(company, line, size, rate, years=10):
    return [
        (company, line, AS_OF - back, age, size, size * (1 - (1 - rate) ** age))
        for back in range(years)
        for age in range(1, min(back + 1, 10) + 1)
    ]


def test_each_line_recovers_its_pattern_and_its_tail():
    panel = panel_of(geometric("1", "fast", 1e12, 0.5) + geometric("1", "slow", 1e12, 0.2))
    table = fit(panel, Settings())["capital_payout"]
    assert table.filter(line="fast")["payout_rate"].to_numpy() == pytest.approx(0.5, rel=1e-5)
    assert table.filter(line="slow")["payout_rate"].to_numpy() == pytest.approx(0.2, rel=1e-5)


def test_a_book_leans_on_its_line_as_far_as_its_own_data_are_thin():
    parameters = fit(panel_of(geometric("1", "a", 1e12, 0.5)), Settings())
    # One link ratio, from an age at which 1,000 was unpaid: half the weight.
    book = panel_of(geometric("2", "a", 1_250.0, 0.2, years=2))
    rates, credibility = book_rates(parameters, book, Settings())
    assert credibility[0] == pytest.approx([0.5] + [0] * 9)
    assert rates[0] == pytest.approx([0.35] + [0.5] * 9, rel=1e-5)


def test_a_falling_paid_triangle_still_gives_a_pattern():
    rows = [("1", "a", AS_OF - 2, age, 130.0, paid) for age, paid in [(1, 100), (2, 5), (3, 120)]]
    panel = panel_of(rows)
    rates, _ = book_rates(fit(panel, Settings()), panel, Settings())
    assert ((rates >= 0) & (rates <= 1)).all()
