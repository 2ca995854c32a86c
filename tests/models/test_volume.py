"""One odd cell does not set a figure, unless the paper's own rule is asked for."""

import numpy as np
import polars as pl
import pytest

from rrvar.models import load_model
from rrvar.models.volume import negligible
from rrvar.stats.measures import unsorted_quantiles
from tests.models.one_job import run_job

NAN = np.nan
QUICK = {
    "rehman": {"triangles": []},
    "wacek": {"account_years": 0},
    "structural": {"exhibit_companies": []},
}


def test_an_amount_is_judged_by_its_age_and_by_the_years_that_have_yet_to_pass_it():
    triangle = np.array([[8, 9, 4.0], [200, 210, 205], [15, 3000, NAN], [2000, NAN, NAN]])
    assert negligible(triangle, 0.1).tolist() == [
        [True, True, True],  # the book has since grown
        [False, False, False],
        [True, False, False],
        [False, False, False],
    ]
    assert not negligible(triangle, 0.0).any()
    assert negligible(triangle[:2], 0.1).sum() == 0  # the lower median of two


@pytest.mark.parametrize(
    ("model", "company", "line", "horizon", "absurd"),
    [
        ("wacek", "42439", "ppauto", 0, lambda var: var < 0),  # paid goes from 43 to 5,242
        ("rehman", "26956", "wkcomp", -1, lambda var: var < -0.5),  # an ultimate goes from 9 to 4
        ("structural", "27955", "wkcomp", -1, lambda var: var > 20),  # reported, from 9 to 532
    ],
)
def test_a_ratio_from_next_to_nothing_is_left_out(
    shipped_cells, model, company, line, horizon, absurd
):
    industry = shipped_cells.filter(line=line)

    def run(**options):
        cells, chosen = industry.filter(company=company), {model: QUICK[model] | options}
        outcome = run_job(load_model(model), cells, 2007, industry, trials=1000, **chosen)
        total = outcome.only.paths[horizon].sum(axis=0)
        return outcome, unsorted_quantiles(total, 0.995) / outcome.job.position.total_reserve[0]

    (screened, var), (_, papers) = run(), run(min_volume=0)
    assert absurd(papers) and 0.05 < var < 4
    assert screened.noted("Amounts below 10%")


def test_a_book_with_nothing_left_to_move_is_refused_and_not_given_no_risk(shipped_cells):
    cells = shipped_cells.filter(pl.col("company") == "19020", line="ppauto")
    outcome = run_job(load_model("structural"), cells, 2007, structural=QUICK["structural"])
    assert outcome.only.code == "no_variance"
