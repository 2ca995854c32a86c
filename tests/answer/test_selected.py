"""A real company's answer under selections."""

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import rrvar
from rrvar.answer.tables import EFFECTS
from rrvar.errors import InputError
from rrvar.estimate.selections import Selection, as_csv
from rrvar.report.headline import headline
from rrvar.report.sections.selections import section
from rrvar.simulation.jobs import held_company
from rrvar.triangles.panel import CALENDAR_YEAR
from tests.builders import edited

CAPITAL = ["one_year_capital", "run_off_capital"]
QUICK = {"trials": 1000, "workers": 1, "validation": {"own_record": False}}
MODELS = ["conditional", "indicated", "mack", "bootstrap"]


def pick(kind, value=None, line="comauto", **keys):
    text = None if value is None else str(value)
    return Selection(kind=kind, value=text, line=line, reason="Why", by="An actuary", **keys)


MADE = [
    pick("method", "chain_ladder", triangle="paid"),
    pick("average", "volume 3"),
    pick("tail", 1.1, triangle="paid"),
    pick("exclude", accident_year=2005, age=1),
    pick("margin", 10_000),
    pick("high", 900_000),
]


@pytest.fixture(scope="module")
def own(small_industry):
    known = small_industry.filter(CALENDAR_YEAR <= 2007, pl.col("accident_year") >= 1998)
    return known.filter(~pl.col("is_prior"), company="620")


@pytest.fixture(scope="module")
def assess(own, calibration, tmp_path_factory):
    def results(selections, cells=own, models=MODELS):
        (path := tmp_path_factory.mktemp("picks") / "picks.csv").write_text(as_csv(selections))
        return rrvar.assess(cells, calibration, models=models, selections_file=str(path), **QUICK)

    return results


@pytest.fixture(scope="module")
def default(assess):
    return assess([])


@pytest.fixture(scope="module")
def selected(assess):
    return assess(MADE)


@pytest.fixture(scope="module")
def held(default):
    return held_company(default, default.settings, "620")


def comauto(table):
    return table.filter(line="comauto").row(0, named=True)


def test_the_trials_are_centred_on_the_estimate_that_the_workings_show(selected):
    row, years = comauto(selected["answer"]), selected["indicated_years"].filter(line="comauto")
    assert row["estimate"] == pytest.approx((years["paid_chain_ladder"] - years["paid"]).sum())
    end = selected.trials("620", "answer").filter(line="comauto", horizon=99)["change"]
    assert [row["expected_cost"], end.mean() + row["reserve"]] == pytest.approx(
        [row["estimate"]] * 2, rel=1e-5
    )
    assert row["reasonable_high"] == 900_000
    assert selected["cautions"].filter(code="selections")["line"].to_list() == ["comauto"]


def test_the_effects_lead_from_the_default_to_the_answer(default, selected):
    assert_frame_equal(selected["answer_default"], default["answer"])
    before, after = comauto(default["answer"]), comauto(selected["answer"])
    effects = selected["selection_effects"]
    assert sorted(effects["row"]) == selected["selections"]["row"].to_list() == [*range(2, 8)]
    for name in EFFECTS:
        assert before[name] + effects[name].sum() == pytest.approx(after[name], rel=1e-5)


def test_the_brief_gives_the_figures_without_them_and_each_ones_author_reason_and_effect(selected):
    compared, *said = section(selected, headline(selected)).brief
    totals = [
        selected[name].filter(line="all")["estimate"][0] for name in ("answer", "answer_default")
    ]
    assert compared.frame["Estimate"].to_list() == totals
    assert any("tail 1.1, on paid, which raises the estimate by" in each.text for each in said)
    assert [each.text.endswith("An actuary: Why.") for each in said] == [True] * len(MADE)


def test_mack_and_the_bootstrap_leave_out_an_excluded_link(own, assess):
    last = (pl.col("accident_year") == 2006) & (pl.col("age") == 2)
    odd = edited(own, last, **{name: pl.col(name) * 3 for name in ("paid", "ultimate")})
    out = [pick("exclude", accident_year=2006, age=1)]
    runs = assess(out, odd, MODELS[2:]), assess([], own.filter(~last), MODELS[2:])
    for table in ("mack_estimates", "bootstrap_estimates"):
        excluded, absent = (comauto(r[table].filter(accident_year="2007")) for r in runs)
        assert excluded["ultimate"] == pytest.approx(absent["ultimate"])
    assert runs[0]["answer"][CAPITAL[0]].equals(runs[0]["answer_default"][CAPITAL[0]])


def test_booking_more_and_declaring_it_a_margin_needs_the_same_assets(own, assess, default):
    today, more = (
        (CALENDAR_YEAR == 2007) & (pl.col("line") == "comauto"),
        0.2 * (pl.col("ultimate") - pl.col("paid")),
    )
    padded = edited(own, today, ultimate=pl.col("ultimate") + more, bulk=pl.col("bulk") + more)
    before = comauto(default["answer"])
    results = assess([pick("margin", 0.2 * before["reserve"])], padded, MODELS[:2])
    declared, undeclared = (comauto(results[name]) for name in ("answer", "answer_default"))
    assert declared["reserve"] == pytest.approx(1.2 * before["reserve"])
    assert declared["assets_needed"] == pytest.approx(before["assets_needed"], rel=1e-4)
    assert undeclared["assets_needed"] != pytest.approx(before["assets_needed"], rel=1e-3)


LINES, YEARS = st.sampled_from(["comauto", None]), st.integers(1999, 2006)
ANY = st.one_of(
    st.builds(pick, st.just("average"), st.sampled_from(["simple", "volume 1", "medial 5"]), LINES),
    st.builds(
        pick,
        st.sampled_from(["factor", "to_ultimate"]),
        st.floats(0.5, 3),
        LINES,
        age=st.integers(1, 9),
    ),
    st.builds(pick, st.sampled_from(["tail", "loss_ratio"]), st.floats(0.5, 1.5), LINES),
    st.builds(pick, st.just("method"), st.sampled_from(["cape_cod", "expected_loss 0.5"]), LINES),
    st.builds(pick, st.just("exclude"), accident_year=YEARS),
    st.builds(pick, st.just("trend"), st.floats(-0.2, 0.2)),
    st.builds(pick, st.just("rate_level"), st.floats(0.5, 2), accident_year=YEARS),
    st.builds(pick, st.just("large_loss"), st.floats(0, 5000), accident_year=YEARS),
    st.builds(pick, st.just("ultimate"), st.floats(1e5, 2e5), accident_year=YEARS),
)


@settings(max_examples=25, deadline=None)
@given(st.lists(ANY, min_size=1, max_size=4, unique_by=lambda each: each.kind), st.booleans())
def test_no_selection_but_a_margin_lowers_capital_or_narrows_a_book(held, selections, margin):
    margins = [pick("margin", 10_000)] * margin
    width = (pl.col("outcome_high") - pl.col("outcome_low")) * (pl.col("line") != "all")
    least, found = (
        held.answer(margins + each).select(*CAPITAL, width) for each in ([], selections)
    )
    assert (found.to_numpy() >= least.to_numpy() * (1 - 1e-5)).all()


def test_an_unbooked_books_reserve_is_its_selected_estimate_and_more_unpaid_has_more_risk(
    own, assess
):
    unbooked = own.filter(line="comauto").with_columns(ultimate=None, bulk=None)
    results = assess([pick("tail", 1.3)], unbooked, MODELS[:2])
    row, before = (comauto(results[name]) for name in ("answer", "answer_default"))
    assert row["reserve"] == pytest.approx(row["estimate"]) and row["basis"] == "estimated"
    grown = row["estimate"] / max(before["estimate"], before["expected_cost"])
    assert grown > 1.5 and row[CAPITAL[1]] == pytest.approx(grown * before[CAPITAL[1]], rel=1e-4)


@pytest.mark.parametrize(
    ("selection", "cause"),
    [
        (pick("tail", 1, line="aviation"), "matches no book"),
        (pick("factor", 1.1, age=12), "matches nothing"),
        (pick("exclude", accident_year=2007), "matches nothing"),
        (pick("high", 1e9, line=None), "its amount matches"),
        (pick("low", 1e9), "the range leaves out the estimate"),
        (pick("margin", 1e9), "only .* is booked"),
        (pick("ultimate", 1, accident_year=2005), "it is below"),
    ],
)
def test_a_selection_that_does_not_fit_the_books_is_refused_by_row(assess, selection, cause):
    with pytest.raises(InputError, match=f"row 2: .*{cause}"):
        assess([selection], models=MODELS[:2])
