"""The calibration that a first assessment makes for itself."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import rrvar
from rrvar.pipeline import plans
from rrvar.pipeline.attempt import carry_out
from rrvar.settings import load
from rrvar.store import inputs
from rrvar.store.home import Home
from tests.store.builders import ORIGIN, blank_report, own_book, written

QUICK = {"trials": 200, "validation.trials": 200, "validation.valuations": 2, "workers": 1}
ASKED = QUICK | {"validation.own_record": False}


class Planned(Exception):
    pass


def planned(plan):
    raise Planned(plan)


def own_plan(home, book, changes, origin=ORIGIN):
    with pytest.raises(Planned) as raised:
        plans.assessment(home, book, None, changes, origin, planned)
    return raised.value.args[0]


@pytest.fixture(scope="module")
def first(tmp_path_factory, small_industry):
    """Its home, book and assessment. A small industry stands in for the shipped panel."""
    folder = tmp_path_factory.mktemp("first")
    home, book = Home(folder / "home"), [written(own_book(2007), folder / "own.csv")]
    panel, real = [written(small_industry, folder / "industry.csv")], inputs.data_inputs
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rrvar.report.write_report", blank_report)
        patch.setattr(plans, "data_inputs", lambda paths: real(paths or panel))
        run = carry_out(plans.assessment(home, book, None, ASKED, ORIGIN, carry_out))
        yield home, book, run


def test_every_model_gives_figures_and_those_left_out_are_marked_untested(first):
    home, _, run = first
    tables = rrvar.load(run.id, home.path)
    models, leading = tables.settings.models, {"conditional", "indicated"}
    assert {*tables["risk"]["model"], *tables["refusals"]["model"]} == set(models) > leading
    assert set(tables["hindsight_cases"]["model"]) == leading
    marked = tables["validation"].filter(
        pl.col("passed").is_null(), ~pl.col("model").is_in(leading)
    )
    assert set(marked["model"]) == set(models) - leading
    assert "`rrvar run --as-of 2007` tests every model" in marked["verdict"][0]


def test_leaving_models_out_changes_no_figure_of_the_others():
    cells = rrvar.read().filter(line="medmal")
    chosen = load.nested(QUICK | {"models": ["conway", "mack"], "companies": ["industry"]})
    whole, less = (rrvar.run(cells, fit_only=names, **chosen) for names in ([], ["conway", "mack"]))
    for name in ("risk", "hindsight_cases", "hindsight_scores"):
        assert_frame_equal(less[name], whole[name].filter(model="conway"))


def test_it_serves_again_unless_a_model_that_it_did_not_test_is_named(first):
    home, book, run = first
    for more in ({}, {"models": ["indicated"]}, {"models": ["mack"], "hindsight": False}):
        plan = plans.assessment(home, book, None, ASKED | more, ORIGIN, planned)
        assert plan.calibration == run.manifest["calibration"]
    named = own_plan(home, book, ASKED | {"models": ["conditional", "mack"]})
    assert named.settings.forecast_models == ["conditional", "mack"]


def test_one_made_from_the_browser_tests_every_model(first, tmp_path):
    settings = own_plan(Home(tmp_path), first[1], ASKED, plans.Origin("ui")).settings
    assert settings.forecast_models == settings.models
