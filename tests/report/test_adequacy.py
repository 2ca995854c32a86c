"""What the report says of whether a reserve is enough, and of books with nothing booked."""

from datetime import date

import polars as pl
import pytest

from rrvar.pipeline.stages import quality, simulate
from rrvar.report import write_report
from rrvar.report.headline import headline, statements
from rrvar.report.sections.overview import tiles
from rrvar.triangles.panel import CALENDAR_YEAR
from tests.builders import edited
from tests.report.runs import page_in

RESERVE = pl.col("ultimate") - pl.col("paid")


@pytest.fixture(scope="module")
def assess(small_industry, calibration):
    cells = small_industry.filter(CALENDAR_YEAR <= 2007, company="620", line="comauto")
    cells = cells.with_columns(reported=pl.col("ultimate") - pl.col("bulk"))
    models = ["conditional", "indicated"]
    settings = calibration.settings.model_copy(update={"models": models, "trials": 2000})

    def assessed(where=None, reading=None, **values):
        tables = {name: calibration[name] for name in calibration.calibration_tables}
        tables["cells"] = edited(cells, pl.lit(True) if where is None else where, **values)
        tables |= {"reading": pl.DataFrame(reading)} if reading else {}
        tables |= quality.run(tables, settings, "assessment")
        return tables | simulate.run(tables, settings)

    return assessed


def booking(assess, share):
    return assess(CALENDAR_YEAR == 2007, ultimate=pl.col("paid") + share * RESERVE)


def test_booking_less_raises_the_chance_of_a_shortfall(assess):
    thin, ample = booking(assess, 0.7), booking(assess, 1.4)
    assert thin["adequacy"]["probability_short"][0] > 0.8
    assert ample["adequacy"]["probability_short"][0] < 0.2
    assert "more likely than not to fall short" in headline(thin).warnings[0]
    assert not any("fall short" in text for text in headline(ample).warnings)


def test_claims_alone_lead_with_the_estimate_and_never_call_it_booked(assess):
    lead = headline(assess(ultimate=None, bulk=None))
    assert (lead.model, lead.is_booked) == ("indicated", False)
    assert lead.reserve == pytest.approx(lead.adequacy["indicated_reserve"])
    assert tiles(lead)[0].label == "Estimated reserve"
    assert "nothing is booked" in statements(lead)["The reserve"]


def test_reported_alone_gives_the_final_cost_and_says_what_paid_would_add(assess):
    lead = headline(assess(ultimate=None, bulk=None, paid=None))
    assert tiles(lead)[0].label == "Estimated final cost"
    assert "A paid triangle would add" in statements(lead)["What the claims will cost"]


def test_another_currency_and_year_end_are_named_and_dollars_are_not(assess, tmp_path):
    reading = {"currency": "JPY", "year_end_month": 6, "valuation_date": date(2007, 6, 30)}
    write_report(tmp_path, assess(reading=reading), {})
    text = page_in(tmp_path).text
    own = text[: text.index("The models come from a stored calibration")]
    assert "As of 30 June 2007. Tables are in thousands of JPY." in own
    assert "JPY 188 million" in own
    assert "$" not in own and "At 30 June 2007, JPY" in own


@pytest.mark.browser
def test_a_typed_amount_moves_the_chance_of_a_shortfall(assess, read):
    tables = assess()
    page = read(tables)
    answer = page.locator("#booked-standing .value")
    assert answer.nth(1).inner_text() == f"{tables['adequacy']['probability_short'][0]:.1%}"
    unpaid = tables["unpaid_quantiles"].filter(line="all", probability=0.9)["unpaid"].item()
    page.get_by_label("Booked reserve, in thousands").fill(str(unpaid))
    assert answer.all_inner_texts()[:2] == ["90.0%", "10.0%"]
    page.get_by_label("Booked reserve, in thousands").fill("1")
    assert answer.all_inner_texts()[:2] == ["under 0.5%", "over 99.5%"]


def test_todays_ultimates_alone_lead_with_the_claims_and_say_why(assess):
    lead = headline(assess(CALENDAR_YEAR < 2007, ultimate=None, bulk=None))
    assert (lead.model, headline(assess()).model) == ("indicated", "conditional")
    assert "What was booked in earlier years is missing" in statements(lead)["The reserve"]
    assert tiles(lead)[0].detail == "against $188 million booked"


def test_a_calibration_without_the_model_of_the_claims_says_how_to_get_it(assess):
    tables = assess()
    older = tables | {"fit_tables": tables["fit_tables"].filter(pl.col("model") != "indicated")}
    assert [any("--calibration" in w for w in headline(t).warnings) for t in (tables, older)] == [
        False,
        True,
    ]


def test_paid_alone_does_not_pass_a_reserve_that_it_cannot_explain(assess):
    ample = pl.col("paid") + 2.5 * RESERVE
    lead = headline(assess(ultimate=ample, bulk=None, reported=None))
    assert lead.adequacy["probability_short"] < 0.05
    assert tiles(lead)[1].value == "Cannot tell"
    assert "Give reported claims too" in statements(lead)["What the claims will cost"]
    assert tiles(headline(booking(assess, 2.5)))[1].value.endswith("%")
