"""Books whose every year develops alike, so that their ultimates are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rrvar.estimate.factors import Industry, factors_of, fit_industry
from rrvar.estimate.methods import indicate
from rrvar.estimate.statement import Claims, latest
from rrvar.models.engine.inputs import record_of, run_off
from rrvar.triangles.panel import known_at
from tests.builders import PAID_SHARE, book, together

PAID = np.array(PAID_SHARE)
REPORTED = (1 + PAID) / 2
INDUSTRY = Industry(
    ["auto"], *(np.diff(np.log([[*s, 1]] * 2)) for s in (PAID, REPORTED)), np.array([0.7, 0.7])
)


def triangle(shares, rows=None):
    """Of a book whose every year costs 1,000."""
    shares = np.pad(shares, (0, (rows or len(shares)) - len(shares)), constant_values=np.nan)
    shown = np.tri(len(shares), dtype=bool) & ~np.isnan(shares)[:, None]
    return np.where(shown, 1000 * shares, np.nan)[None]


def noisy(shares, noise, rows=None):
    """The same, with this much noise on each increment."""
    steps = np.diff(triangle(shares, rows), prepend=0)
    return (steps * np.random.default_rng(1).lognormal(0, noise, steps.shape)).cumsum(axis=2)


def worked(paid=None, reported=None, premium=np.nan):
    blank = (reported if paid is None else paid) * np.nan
    both = (blank if each is None else each for each in (paid, reported))
    claims = Claims(*both, np.full(blank.shape[:2], premium))
    factors = factors_of(claims, INDUSTRY, np.zeros(len(blank), dtype=int))
    return claims, factors, indicate(claims, factors)


def test_the_industrys_factors_run_to_what_it_booked_at_age_ten():
    found = fit_industry(known_at(together(book("A"), book("B", size=90_000.0)), 2007))
    assert found.paid == pytest.approx(INDUSTRY.paid)
    assert found.reported == pytest.approx(INDUSTRY.reported)


@pytest.mark.parametrize("filed", [("paid",), ("reported",), ("paid", "reported")])
@pytest.mark.parametrize("ages", [5, 10])
def test_a_book_like_the_industry_gets_its_true_ultimate_from_any_triangle(filed, ages):
    shares = {"paid": PAID, "reported": REPORTED}
    found = worked(**{name: triangle(shares[name][:ages], 10) for name in filed})[2]
    assert found.ultimate[0, :ages] == pytest.approx(1000, rel=1e-3)
    assert np.isnan(found.ultimate[0, ages:]).all()


def test_a_slow_book_is_led_by_its_own_factors_past_age_ten_however_wide_the_panel():
    slow = np.minimum(np.arange(1, 21) / 17, 1)
    narrow, wide = (worked(triangle(slow, rows))[2].ultimate[0, :20] for rows in (20, 25))
    assert narrow == pytest.approx(1000, rel=0.01) and wide == pytest.approx(narrow)


def test_a_noisy_book_earns_less_credibility_than_a_steady_one_in_any_currency():
    books = noisy(PAID, 0.05), noisy(PAID, 1), noisy(PAID, 1) * 150
    weights = [worked(paid)[1][0].credibility[0, :5] for paid in books]
    assert weights[0].min() > 0.9 and (weights[1] < weights[0] - 0.1).all()
    assert weights[2] == pytest.approx(weights[1])


def test_a_book_that_pays_next_to_nothing_at_first_every_year_keeps_its_own_factor():
    paid = triangle(np.r_[0.005, PAID[1:]])
    paid[0, 1:, 0] *= np.random.default_rng(1).lognormal(0, 0.3, 9)
    assert np.exp(worked(paid)[1][0].selected[0, 0]) > 50


def test_one_commutation_does_not_set_the_pattern():
    paid = triangle(PAID)
    paid[0, np.arange(5, 10), np.arange(5, 10)] += 3000
    # The plain chain ladder would multiply the newest year by more than 30 times its due.
    assert worked(paid)[2].ultimate[0, 0] < 2000


def test_premium_steadies_a_young_year_more_in_a_noisy_book_than_in_a_steady_one():
    def newest(noise):
        paid = noisy(PAID, noise)
        paid[0, 0, 0] = 2000 * PAID[0]
        found = worked(paid, premium=1400.0)[2]
        return found.ladder_weights[0, 0, 0], found.ultimate[0, 0]

    (steady, by_ladder), (erratic, by_premium) = newest(0), newest(0.5)
    assert steady == pytest.approx(1 / (1 + 0.1 * (1 / PAID[0] - 1)), rel=0.01)
    assert erratic < steady / 3 and by_premium < 1600 < by_ladder < 2000


AGES = np.arange(61.0)
PATTERNS = {
    "fast": stats.expon(scale=0.4),
    "middling": stats.gamma(2, scale=1.3),
    "slow": stats.weibull_min(1.5, scale=8),
    "lifetime": stats.lomax(1.2, scale=2.5),
}


@pytest.mark.parametrize("growth", [0.0, 0.15])
@pytest.mark.parametrize(
    ("pattern", "ages"),
    [("fast", 5), ("fast", 10), ("middling", 7), ("slow", 15), ("lifetime", 10), ("lifetime", 20)],
)
def test_a_steady_books_true_unpaid_is_found_from_paid_alone(pattern, ages, growth):
    shares = PATTERNS[pattern].cdf(AGES[1:]) / PATTERNS[pattern].cdf(AGES[-1])
    size = (1 + growth) ** -np.arange(max(ages, 10))
    paid = noisy(shares[:ages], 0.03, len(size)) * size[:, None]
    unpaid = np.nansum(worked(paid)[2].ultimate - latest(paid))
    assert unpaid == pytest.approx(1000 * size[:ages] @ (1 - shares[:ages]), rel=0.12)


def test_the_curves_recover_the_laws_that_they_are_named_for():
    factors = 1 + 0.8 * 0.6 ** AGES[1:-1]
    shares = np.cumprod([1, *factors]) / factors.prod()
    curve = worked(triangle(shares[:10]))[2].tails[0].curves["exponential"]
    assert (np.exp(curve.slope), np.exp(curve.tail)) == pytest.approx((0.6, 1 / shares[9]))
    shares = np.cumsum([1, *AGES[1:-1] ** -2.0])
    tail = worked(triangle(shares[:10]))[2].tails[0]
    assert tail.curves["inverse_power"].slope == pytest.approx(-2)
    assert np.exp(tail.selected) == pytest.approx(shares[-1] / shares[9], rel=0.01)


def test_case_reserves_on_the_oldest_years_lengthen_the_paid_tail():
    found = worked(triangle(PAID), triangle(REPORTED + 0.3))[2]
    assert found.ladders[0, 0, 7:].sum() == pytest.approx(found.ladders[1, 0, 7:].sum())
    assert found.to_ultimate[0, 0, -1] > 1.3


def test_the_estimate_is_below_reported_only_where_reported_falls():
    slow_to_pay = triangle(PAID) * np.where(np.arange(10) < 7, 0.4, 1)[:, None]
    found = worked(slow_to_pay, triangle(np.ones(10)))[2]
    assert found.ultimate.min() == pytest.approx(1000) and found.ladders[0].min() < 500
    falling = worked(reported=triangle(1 + 0.2 * 0.4 ** np.arange(10)))[2]
    assert falling.ultimate == pytest.approx(1000, rel=0.005)


def test_a_book_with_premium_and_no_losses_reserves_the_expected_loss_still_to_come():
    found = worked(0 * triangle(PAID[:3], 10), premium=1000.0)[2]
    assert found.ultimate[0, :3] == pytest.approx(700 * (1 - PAID[:3]))


@pytest.mark.parametrize(("unpaid", "in_doubt"), [(0.1, 0.25), (0.3, 0.3), (0.9, 0.75)])
def test_doubt_runs_off_with_the_books_own_pattern_within_bounds(unpaid, in_doubt):
    left = run_off(np.ones((1, 10)), worked(triangle(1 - unpaid ** AGES[1:6], 10))[2], 4)[0]
    assert left[:, 0] ** (4 / 3) == pytest.approx(in_doubt ** AGES[:4], abs=0.003)
    assert left[:, 9] == pytest.approx(0.75 ** (0.75 * AGES[:4]))


def test_a_year_without_claims_or_premium_had_no_business():
    paid = triangle(PAID)
    paid[0, :2] *= 0
    assert worked(paid)[2].ultimate[0, :2] == pytest.approx(0)
    assert worked(paid, premium=1400.0)[2].ultimate[0, 0] > 300


@given(st.integers(0, 2**32), st.sampled_from([10, 13]))
def test_the_estimate_is_finite_and_covers_what_is_paid_whatever_is_filed(seed, ages):
    amounts = [np.nan, 0.0, -500.0, 0.001, 1.0, 700.0, 1e9]
    paid, reported, other = np.random.default_rng(seed).choice(amounts, (3, 20, ages, ages))
    shown = np.where(np.tri(ages), 1, np.nan)
    claims, factors, found = worked(paid * shown, reported * shown, other[:, 0])
    latest = np.diagonal([paid, reported], axis1=2, axis2=3)
    assert (np.isfinite(found.ultimate) == ~np.isnan(latest).all(axis=0)).all()
    assert not (found.ultimate < latest[0]).any()
    for each in factors:
        sources = np.fmin(each.own, each.industry), np.fmax(each.own, each.industry)
        assert each.selected == pytest.approx(np.clip(each.selected, *sources))
    left = run_off(np.ones((20, ages)), found, 5)
    assert (left[:, 0] == 1).all() and (np.diff(left, axis=1) <= 0).all() and left.min() >= 0
    record = record_of(claims, factors, found)
    assert np.isfinite(record.exposure).all() and np.abs(record.volatility).max() < 3
