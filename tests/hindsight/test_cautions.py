import polars as pl
import pytest

from rrvar.hindsight.cautions import record_cautions
from rrvar.settings import Settings
from tests.builders import book

TESTED = ["all", "auto", "$10–100 million", "$100 million+", "$500 million+"]
PROXIES = {"motor": "auto"}


def cautions(
    reserve=20_000.0, line="auto", evidence="full statement", failing=(), years=10, omitted=None
):
    """Three companies of $1 billion were tested, and 5 of each 1,000 cases breached."""
    scores = pl.DataFrame(
        {"model": "conditional", "evidence": "full statement", "slice": name, "horizon": horizon}
        | {"cases": 1_000, "breach_rate": 0.03 if (name, horizon) in failing else 0.005}
        | {"verdict": "fails" if (name, horizon) in failing else "holds"}
        for name in TESTED
        for horizon in (1, 3)
    )
    keys = {"company": "A", "line": line, "model": "conditional", "evidence": evidence}
    tables = {
        "answer": pl.DataFrame(keys | {"reserve": reserve}),
        "valuation": pl.DataFrame({"as_of": 2007}),
        "cells": book(line=line, years=range(2008 - years, 2008)),
        "hindsight_scores": scores,
        "hindsight_answer_scores": scores,
        "hindsight_cases": pl.DataFrame(
            {"company": list("XYZ"), "line": "auto", "reserve": 1e6, "horizon": 1}
        ),
    }
    tables.pop(omitted, None)
    return [caution for *_, caution in record_cautions(tables, Settings(proxy_lines=PROXIES))]


def test_a_tested_kind_of_book_gets_the_record_of_its_size_and_nothing_else():
    (found,) = cautions()
    assert found.code == "record" and "$10–100 million, 5 of 1,000" in found.message


@pytest.mark.parametrize("line", ["auto", *PROXIES])
@pytest.mark.parametrize(("horizon", "severity"), [(1, "grave"), (3, "warning")])
def test_a_failure_of_its_line_or_proxy_is_grave_at_one_year(line, horizon, severity):
    found = {each.code: each.severity for each in cautions(line=line, failing=[("auto", horizon)])}
    assert found == {"record": "note", "test_failed": severity}


@pytest.mark.parametrize(
    ("unlike", "words"),
    [
        ({"line": "marine"}, "its line"),
        ({"reserve": 50.0}, "as small as this"),
        ({"reserve": 9e6}, "half its size"),
        ({"years": 3}, "up to four accident years"),
        ({"evidence": "paid and booked"}, "paid and booked"),
        ({"omitted": "hindsight_cases"}, "An archive lacks"),
    ],
)
def test_what_the_record_does_not_cover_is_said(unlike, words):
    (found,) = (each for each in cautions(**unlike) if each.code == "untested")
    assert words in found.message
