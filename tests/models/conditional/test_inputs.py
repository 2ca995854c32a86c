import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrvar.estimate.factors import fit_industry
from rrvar.estimate.statement import Claims, Statements, latest, statements_of, year_before
from rrvar.models.conditional import inputs
from rrvar.models.conditional.inputs import FORM, Setting, inputs_of
from rrvar.models.engine.inputs import exposure_of
from rrvar.triangles.panel import known_at
from tests.builders import book, cell, edited

INDUSTRY = fit_industry(known_at(book(), 2007))


def filed(cells):
    panel = known_at(cells, 2007)
    return statements_of(panel, np.array([0]), np.array([len(panel.years) - 1]))


def inputs_from(statements):
    count, reserves = len(statements.paid), statements.ultimate - statements.paid
    last_booked = year_before(statements.ultimate)
    claims = Claims(statements.paid, statements.reported, statements.premium, last_booked)
    setting = Setting(INDUSTRY, np.zeros(count, int), np.ones(count), np.ones(9, bool), years=9)
    reserve = latest(reserves)
    reserve[:, 0] = 1  # every book that is forecast holds something
    return inputs_of(statements, claims, reserve, reserves[:, :, 0], setting)


def traits(cells):
    return dict(zip(FORM.traits, inputs_from(filed(cells)).traits[0], strict=True))


def test_each_indication_finds_an_under_reserved_year():
    # Every year costs 10,000 and pays 3,000 at age 1. The newest holds 2,000 too little bulk.
    short = filed(edited(book(), cell(2007), ultimate=8_000.0, bulk=1_500.0))
    for method in ("paid_chain_ladder", "paid_and_premium", "reported_and_case"):
        assert getattr(inputs, method)(short)[0, :9] == pytest.approx(10_000)


def test_the_reported_surprise_is_what_earlier_factors_did_not_expect():
    surprise = inputs.reported_surprise(filed(edited(book(), cell(2005, 3), ultimate=10_600)))
    assert surprise[0, 1:9] == pytest.approx([0, 600, 0, 0, 0, 0, 0, 0], abs=1e-6)


def test_exposure_is_the_reserve_at_first_and_never_quite_nothing():
    reserve = np.array([1000.0, 62.5, 0.0, -62.5])
    expected = [1002**0.75, 64.5**0.75, 2**0.75, 64.5**0.75]
    assert exposure_of(reserve, np.full(4, 1000.0), np.array([1, 5, 9, 5])) == pytest.approx(
        np.array(expected) * 1000**0.25
    )


def test_volatility_earns_credibility_with_each_year_of_history():
    # Books that never move: half a year of the typical volatility against their own zeros.
    for years, own in ((1, 0), (2, 1), (4, 1 + 0.75 + 0.75**2)):
        found = traits(book(years=range(2008 - years, 2008)))
        assert np.exp(found["volatility"]) == pytest.approx(0.5 / (0.5 + own))


@given(st.integers(0, 2**32))
def test_inputs_are_finite_and_bounded_whatever_is_filed(seed):
    amounts = [np.nan, 0.0, -500.0, 0.001, 1.0, 700.0, 1e9]
    *triangles, other = np.random.default_rng(seed).choice(amounts, (4, 20, 10, 10))
    premium = np.where(other[:, 0] > 0, other[:, 0], np.nan)
    found = inputs_from(Statements(*triangles, premium))
    assert np.abs(found.signals).max() <= 1 and np.abs(found.traits).max() < 3
    assert (found.exposure >= 0).all() and (np.diff(found.exposure, axis=1) <= 0).all()
