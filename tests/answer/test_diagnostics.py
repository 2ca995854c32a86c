"""Made-up books whose claims practice is steady, or changes in a known way."""

import numpy as np
import polars as pl
import pytest

import rrvar
from rrvar.answer.diagnostics import diagnose
from rrvar.estimate.selections import Selection
from rrvar.models.indicated.valuation import valuation_of
from rrvar.triangles.panel import known_at
from tests.estimate.test_selections import TABLES

YEAR, AGE = np.indices((10, 10))
KNOWN, LATEST = YEAR + AGE < 10, YEAR + AGE == 9


def cells(count=200, noise=0.05, case=1.0, speed=1.0, claim=0.0):
    """Each payment, case reserve and open count has this noise. The latest diagonal's case reserves
    are `case` times as strong, and its years have settled as if `speed` times as old."""
    rng = np.random.default_rng(0)
    noises = np.exp(rng.normal(0, noise, (3, count, 10, 10)))
    claims = 1000 * np.exp(rng.normal(0, 0.1, (count, 10, 1)))
    cost, age = claims * 1.05**YEAR, (AGE + 1) * np.where(LATEST, speed, 1)
    usual, settled = (1 - np.exp(-((each / 3) ** 1.3)) for each in (AGE + 1, age))
    paid = cost * ((np.diff(usual, prepend=0) * noises[0]).cumsum(axis=2) + settled - usual)
    reserves = cost * ((1 - np.exp(-0.75 * (AGE + 1)) - usual) * noises[1] - settled + usual)
    reserves[:, 7, 2] += claim * cost[:, 7, 2]
    open_claims = claims * np.exp(-0.5 * age) * noises[2]
    amounts = {"paid": paid, "reported": paid + reserves * np.where(LATEST, case, 1)}
    amounts |= {"open_claims": open_claims, "closed_claims": claims - open_claims}
    return pl.DataFrame(
        {name: each[:, KNOWN].ravel() for name, each in amounts.items()}
        | {"accident_year": np.tile(1998 + YEAR[KNOWN], count)}
        | {"age": np.tile(AGE[KNOWN] + 1, count), "company": np.arange(count).repeat(55)}
    ).with_columns(
        pl.col("company").cast(str),
        *(pl.lit(None, float).alias(name) for name in ("ultimate", "bulk", "premium")),
        company_name=pl.lit("A"),
        line=pl.lit("auto"),
        is_prior=False,
    )


def found(**book):
    return diagnose(known_at(cells(**book), 2007)).filter(verdict="found")


@pytest.mark.parametrize("noise", [0, 0.03, 0.1, 0.2])
def test_a_steady_book_seldom_has_a_finding_however_noisy_it_is(noise):
    assert found(count=500, noise=noise)["company"].n_unique() <= 20


@pytest.mark.parametrize(
    ("book", "test", "treatment"),
    [
        ({"case": 0.75}, "paid_to_reported", {"selection": "method", "triangle": "paid"}),
        ({"case": 0.75}, "average_case", {"selection": "restate", "value": "case"}),
        ({"case": 1.6}, "calendar_reported", {"selection": "exclude", "valuation": 2007}),
        ({"speed": 1.15}, "paid_to_reported", {"selection": "method", "triangle": "reported"}),
        ({"speed": 1.15}, "closure_rate", {"selection": "restate", "value": "settlement"}),
        ({"speed": 1.15}, "calendar_paid", {"selection": "exclude", "valuation": 2007}),
        ({"claim": 0.5}, "outlier_reported", {"accident_year": 2005, "age": 2}),
    ],
)
def test_a_change_is_found_and_names_the_selection_that_treats_it(book, test, treatment):
    assert found(noise=0.03, **book).filter(test=test, **treatment).height >= 190


def test_the_change_is_measured_and_one_large_claim_is_not_taken_for_it():
    assert found(noise=0, case=0.75, count=1)["change"][:2].to_list() == pytest.approx([-0.25] * 2)
    assert found(noise=0.03, claim=0.5).filter(test="paid_to_reported").height <= 4


@pytest.mark.parametrize("book", [{"case": 0.75}, {"speed": 1.15}])
def test_each_prompted_selection_moves_the_estimate_towards_the_steady_books(book):
    steady, changed = (known_at(cells(1, 0.01, **each), 2007) for each in ({}, book))
    trend = Selection(kind="trend", value="0.05", reason="Known")

    def miss(*selections):
        truth = valuation_of(TABLES, steady, [trend]).ultimate.sum()
        return abs(valuation_of(TABLES, changed, [trend, *selections]).ultimate.sum() - truth)

    prompts = diagnose(changed).filter(verdict="found")
    assert prompts.height >= 2
    for row in prompts.select(
        "value", "triangle", "valuation", kind="selection", reason="message"
    ).to_dicts():
        assert miss(Selection(**row)) < miss()


def test_a_book_has_only_the_tests_that_its_data_allows():
    paid_alone = cells(1).drop("reported", "open_claims", "closed_claims")
    tests = [
        diagnose(known_at(paid_alone, year))["test", "verdict"].rows() for year in (1998, 2002)
    ]
    assert tests == [[], [("calendar_paid", "too_short"), ("outlier_paid", "not_found")]]


def test_a_finding_is_a_caution_that_carries_its_selection(calibration):
    weaker = cells(1, 0.03, case=0.75).drop("is_prior").with_columns(units=pl.lit("thousands"))
    results = rrvar.assess(weaker, calibration, models=["indicated"], trials=400)
    cautions = results["cautions"].filter(line="auto").select("code", "severity", "selection")
    assert {("paid_to_reported", "warning", "method"), ("average_case", "warning", "restate")} <= {
        *cautions.rows()
    }
