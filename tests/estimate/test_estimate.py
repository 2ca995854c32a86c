"""Books whose every year develops alike, so that their ultimates are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrvar.estimate.factors import Claims, Industry, factors_of, fit_industry
from rrvar.estimate.methods import indicate
from rrvar.models.engine.inputs import record_of
from rrvar.triangles.panel import known_at
from tests.builders import PAID_SHARE, book, together

PAID = np.array(PAID_SHARE)
REPORTED = (1 + PAID) / 2
INDUSTRY = Industry(["auto"], *(np.diff(np.log([[*s, 1]] * 2)) for s in (PAID, REPORTED)))


def triangle(shares, rows=None):
    """Of a book whose every year costs 1,000."""
    shares = np.pad(shares, (0, (rows or len(shares)) - len(shares)), constant_values=np.nan)
    shown = np.tri(len(shares), dtype=bool) & ~np.isnan(shares)[:, None]
    return np.where(shown, 1000 * shares, np.nan)[None]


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
    assert found.ultimate[0, :ages] == pytest.approx(1000)
    assert np.isnan(found.ultimate[0, ages:]).all()


def test_a_slow_book_is_led_by_its_own_factors_past_age_ten_however_wide_the_panel():
    slow = np.minimum(np.arange(1, 21) / 17, 1)
    narrow, wide = (worked(triangle(slow, rows))[2].ultimate[0, :20] for rows in (20, 25))
    assert narrow == pytest.approx(1000, rel=0.01) and wide == pytest.approx(narrow)


def test_a_noisy_book_earns_less_credibility_than_a_steady_one_in_any_currency():
    noise = np.random.default_rng(1).lognormal(0, 1, (1, 10, 10))
    steady, noisy = (np.diff(triangle(PAID), prepend=0) * noise**power for power in (0.05, 1))
    weights = [
        worked(t.cumsum(axis=2))[1][0].credibility[0, :5] for t in (steady, noisy, noisy * 150)
    ]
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


def test_premium_steadies_a_young_year_that_paid_twice_its_due():
    paid = triangle(PAID)
    paid[0, 0, 0] *= 2
    found = worked(paid, premium=1400.0)[2]
    # Benktander: the chain ladder's 2,000 has the weight of the 30% that is paid.
    expected = 0.3 * 2000 + 0.7 * (600 + 0.7 * found.expected[0, 0])
    assert found.ultimate[0, 0] == pytest.approx(expected) and 1000 < found.expected[0, 0] < 1100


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
    record = record_of(claims, factors, found)
    assert np.isfinite(record.exposure).all() and np.abs(record.volatility).max() < 3
