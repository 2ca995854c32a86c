import re
import shutil

import polars as pl
import pytest

from rrvar.exhibits.formats import money
from rrvar.models import REGISTRY
from rrvar.pipeline.stages import quality, simulate
from rrvar.report.brief.paper import brief
from rrvar.report.headline import headline
from rrvar.settings import Settings
from rrvar.triangles.panel import CALENDAR_YEAR
from tests.report import runs

JARGON = [
    *REGISTRY,
    "VaR",
    "CRPS",
    "KS",
    "hindsight",
    "quantile",
    "calibration",
    "None",
    "nan",
]
EURO = pl.DataFrame({"currency": "EUR", "exchange_rate": 1.1})


def assessed(cells, calibration, **more):
    settings = Settings(models=["conditional", "indicated"], workers=1, trials=400)
    tables = {name: calibration[name] for name in calibration.calibration_tables}
    tables |= {"cells": cells, **more}
    tables |= quality.run(tables, settings, "assessment")
    return tables | simulate.run(tables, settings)


def written(tables):
    return brief(headline(tables), tables, runs.MANIFEST)


def read(tables):
    text = runs.Page(written(tables).partition("<body>")[2]).text
    assert len(text.split()) < 900 and "--" not in text
    assert [word for word in JARGON if re.search(rf"\b{word}\b", text)] == []
    return text


@pytest.fixture(scope="module")
def own(small_industry):
    cells = small_industry.filter(
        CALENDAR_YEAR <= 2007, pl.col("accident_year") > 1997, company="620"
    )
    return cells.with_columns(reported=pl.col("ultimate") - pl.col("bulk"))


@pytest.fixture(scope="module")
def crowded(own, calibration):
    """Eight lines with long names, a long company name, and a warning of every length."""
    others = own.with_columns(line=pl.col("line") + " and other business written in the regions")
    cells = pl.concat([own, others]).filter(pl.col("accident_year") > 2002)
    tables = assessed(cells.with_columns(company_name=pl.lit(runs.ODD_NAME * 2)), calibration)
    warnings = pl.DataFrame(
        {"check": list("abcdefgh"), "severity": "warning", "message": "So odd. " * 40}
    )
    then = {
        "company": "620", "as_of": 2006, "model": "mack", "level": 0.99, "currency": "USD",
        "reserve": 9e5, "one_year": 1e5, "last_horizon": 10, "run_off": 2e5,
        "probability_short": 0.2, "development": 5e4, "restated_cells": 3,
        "lines_added": "\n".join(others["line"].unique().sort()), "lines_dropped": "medmal",
        "new_calibration": True, "other_settings": True,
    }  # fmt: skip
    findings = pl.concat([tables["findings"], warnings], how="diagonal")
    return tables | {"findings": findings, "comparison_headline": pl.DataFrame(then)}


def test_it_gives_the_stored_figures_and_turns_with_the_booked_reserve(own, calibration):
    book = own.filter(line="comauto")
    for booked, answer, move in (
        (2.0, "Probably.", "falls by less than"),
        (0.5, "Probably not.", "rises by more than"),
    ):
        scaled = pl.col("paid") + booked * (pl.col("ultimate") - pl.col("paid"))
        tables = assessed(book.with_columns(ultimate=scaled), calibration)
        text, capital = read(tables), tables["risk"].filter(model="conditional")["var"]
        assert f"enough? {answer} {money(tables['books']['reserve'][0])} is booked" in text
        assert f"{move} {money(abs(capital[0]))}" in text
        assert f"ten years of run-off the figure is {money(capital[9])}" in text
        assert "its size (saves" in text


@pytest.mark.parametrize("hidden", [[], ["paid"]])
def test_with_nothing_booked_it_gives_an_estimate_in_the_books_currency(own, calibration, hidden):
    blank = {name: pl.lit(None, pl.Float64) for name in ("ultimate", "bulk", *hidden)}
    tables = assessed(own.filter(line="comauto").with_columns(**blank), calibration, reading=EURO)
    text, cost = read(tables), tables["adequacy"].row(0, named=True)
    assert "No booked figure was given" in text and "$" not in text
    assert money(cost["indicated_ultimate" if hidden else "indicated_reserve"], "EUR") in text
    assert ("No paid losses were given" in text) == bool(hidden)


def test_a_run_that_cannot_judge_the_reserve_says_so_and_names_stay_text():
    assert "so it cannot say" in read(runs.industry())
    assert runs.ODD_NAME in read(runs.assessment())
    assert not {"b", "i", "script"} & {tag for tag, _ in runs.Page(written(runs.assessment())).tags}


def test_a_crowded_brief_keeps_to_its_words_and_counts_what_it_left_off(crowded):
    text = read(crowded)
    assert re.search(r"The full report has \d+ more", text) and "Three other lines" in text
    assert "has risen by $50.0 million" in text and "the confidence level was 99%" in text


@pytest.mark.browser
@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_a_crowded_brief_prints_on_two_pages(crowded):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_content(written(crowded))
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 2


def test_the_reasons_follow_the_model_s_inputs_whatever_their_labels_say(own, calibration):
    tables = assessed(own, calibration)
    effect = pl.when(input="short_history").then(0.07).otherwise(0.0)
    drivers = tables["conditional_breakdown"].with_columns(driver=pl.lit("Size"), effect=effect)
    text = read(tables | {"conditional_breakdown": drivers})
    assert "The main reasons, in points, are the length of its history (adds 7)." in text
