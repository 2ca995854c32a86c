"""Changes are drawn from the documented formulas, written out again here."""

import numpy as np
import pytest

from rrvar.models.engine.calibrate import TOLERANCE, estimate
from rrvar.models.engine.equations import (
    Books,
    Form,
    Slopes,
    design_of,
    gradient,
    law_of,
    split,
    terms_of,
)
from tests.models.conditional.industry import johnson

FORM = Form(tuple("abcdefg"), ("size", *"hijklm"), tail_traits=("size", "j"))
TERMS, ROWS, PERSISTENCE = terms_of(["a", "b"], FORM), 6000, 0.6


@pytest.fixture(scope="module")
def known():
    rng = np.random.default_rng(3)
    truth = np.array([term.prior_mean + term.prior_sd * rng.normal() for term in TERMS])
    exposure = rng.lognormal(8, 1, (ROWS, 1)) * 0.7 ** np.arange(5)
    signals = exposure[:, :, None] * rng.uniform(-1, 1, (ROWS, 1, 7))
    books = Books(
        exposure, signals, rng.uniform(-1, 1, (ROWS, 7)), rng.integers(2, size=ROWS), FORM
    )
    horizon = rng.choice([1, 1, 2, 3, 5], ROWS)
    change = drawn(split(truth, TERMS), books, horizon, rng)
    return truth, books, horizon, change


def drawn(c, books, horizon, rng):
    line, size, step = np.eye(2)[books.line], books.traits[:, 0], np.arange(5)
    within, later = step < horizon[:, None], step > 0
    exposure = books.exposure * within

    def by_step(columns, first, after):
        return np.where(later, (columns @ after)[:, None], (columns @ first)[:, None])

    one = np.ones(ROWS)
    scales = exposure * np.exp(by_step(np.c_[one, books.traits, line], *c[4:6]))
    drift = scales * by_step(np.c_[one, line], *c[2:4])
    signal = np.where(later, books.signals @ c.signal_later, books.signals @ c.signal_first)
    cycle = (0.02 * np.exp(2 * size) + (0.3 / (1 + np.exp(4 - 10 * size))) ** 2)[:, None, None]
    lag = np.abs(step[:, None] - step)
    correlation = (1 - cycle) * np.tanh(c.momentum) ** lag + cycle * PERSISTENCE**lag
    scale = np.sqrt(np.einsum("nk,nkl,nl->n", scales, correlation, scales))
    share = 1 - exposure[:, 0] / exposure.sum(axis=1)
    tail = np.exp(np.c_[one, size, books.traits[:, 3], share, line] @ c.tail)
    error = johnson(tail, np.c_[one, share] @ c.skew).rvs(random_state=rng)
    return (signal * within + drift).sum(axis=1) + scale * error


def fit_to(known, rows, cluster):
    _, books, horizon, change = known
    design = design_of(books, rows, horizon[rows], 2, PERSISTENCE)
    return estimate(design, change[rows], np.ones(len(rows)), cluster, TERMS)


def test_every_coefficient_is_recovered_within_its_standard_error(known):
    found = fit_to(known, np.arange(ROWS), np.arange(ROWS))
    errors = np.sqrt(np.diag(found.covariance))
    misses = (found.values - known[0]) / errors
    assert found.converged
    assert np.abs(misses).max() < 3.5 and 0.7 < misses.std() < 1.3
    assert np.median(errors / [term.prior_sd for term in TERMS]) < 0.25


def test_repeating_a_companys_rows_does_not_shrink_the_errors(known):
    rows = np.arange(1500)
    once, thrice = fit_to(known, rows, rows), fit_to(known, rows.repeat(3), rows.repeat(3))
    ratios = np.sqrt(np.diag(thrice.covariance) / np.diag(once.covariance))
    assert np.median(ratios) == pytest.approx(1, abs=0.1)


def test_the_fit_is_the_same_in_blocks_of_rows(known, monkeypatch):
    rows = np.arange(1500)
    whole = fit_to(known, rows, rows // 7)
    monkeypatch.setattr("rrvar.models.engine.calibrate.ROWS_AT_A_TIME", 400)
    in_blocks = fit_to(known, rows, rows // 7)
    np.testing.assert_allclose(in_blocks.values, whole.values, atol=1e-10)
    np.testing.assert_allclose(in_blocks.covariance, whole.covariance, atol=1e-10)


def test_the_gradient_matches_finite_differences(known):
    truth, books, horizon, _ = known
    design = design_of(books, np.arange(20), horizon[:20], 2, PERSISTENCE)

    def mixture(values):
        law = law_of(split(values, TERMS), design)
        return law.centre / 1000 + 2 * np.log(law.scale) + 3 * np.log(law.tail) + 4 * law.skew

    steps = 1e-6 * np.eye(len(TERMS))
    numeric = np.array([mixture(truth + step) - mixture(truth - step) for step in steps]) / 2e-6
    coefficients = split(truth, TERMS)
    exact = gradient(coefficients, design, law_of(coefficients, design), Slopes(0.001, 2, 3, 4))
    assert exact == pytest.approx(numeric.T, abs=1e-6)


def test_the_fit_and_its_errors_are_those_of_every_rows_whole_gradient(known):
    _, books, horizon, change = known
    rows = np.arange(1500)
    found = fit_to(known, rows, rows // 7)
    design = design_of(books, rows, horizon[rows], 2, PERSISTENCE)

    def fit(values):
        law = law_of(split(values, TERMS), design)
        error = (change[rows] - law.centre) / law.scale
        return johnson(law.tail, law.skew).logpdf(error) - np.log(law.scale)

    steps = 1e-6 * np.eye(len(TERMS))
    slopes = np.array([fit(found.values + s) - fit(found.values - s) for s in steps]) / 2e-6
    prior = np.diag([term.prior_sd**-2 for term in TERMS])
    slope = slopes.sum(axis=1) - prior @ (found.values - [term.prior_mean for term in TERMS])
    inverse = np.linalg.inv(slopes @ slopes.T + prior)
    totals = np.add.reduceat(slopes, rows[::7], axis=1)
    assert slope @ inverse @ slope < TOLERANCE
    sandwich = inverse @ (totals @ totals.T + prior) @ inverse
    assert found.covariance == pytest.approx(sandwich, rel=1e-4, abs=1e-9)
