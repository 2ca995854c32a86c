"""An assessment's back-test in words, for the first screen and the brief."""

import polars as pl

from rrvar.exhibits.formats import line_name, show
from rrvar.exhibits.stored import rows
from rrvar.hindsight.sample import ESTIMATE
from rrvar.hindsight.verdict import FEWEST_CASES
from rrvar.tables.schema import Tables

TOO_SHORT = (
    "There is no back-test: it needs a past year-end with three accident years, and a later "
    "valuation of them."
)


def tested_model(tables: Tables, model: str, company: str) -> str:
    """This model, or if it has no past forecast for the company, the first that has."""
    tested = rows(tables, "own_record", company=company, horizon=1)
    return model if tested.is_empty() or model in tested["model"] else tested["model"][0]


def statement(tables: Tables, model: str, company: str) -> str:
    """How the model's one-year forecasts would have fared. Empty for a run with no back-test."""
    if "own_record" not in tables:
        return ""
    tested = tested_model(tables, model, company)
    cases = rows(tables, "own_record", model=tested, company=company, horizon=1)
    if cases.is_empty():
        refused = rows(tables, "own_record_refusals", company=company).height
        return "There is no back-test: every model refused its past." if refused else TOO_SHORT
    whose = "the model's" if tested == model else f"the {tested} model's"
    first, last = min(cases["valuation"]), max(cases["valuation"])
    when = f"year-end {first}" if first == last else f"each year-end from {first} to {last}"
    breaches = (cases["outcome"] > cases["q995"]).sum()
    inside = cases["percentile"].is_between(0.05, 0.95).sum()
    record = (
        f"A year on from {when}, {breaches} of {cases.height} outcomes passed {whose} 99.5%, "
        f"and {inside} fell in its central 90%."
    )
    return " ".join(filter(None, [record, _basis(cases), _seen(cases)]))


def hardest(cases: pl.DataFrame) -> str:
    """Of one model's and company's one-year cases, the one furthest into its forecast's tail."""
    worst = cases.sort("percentile", "outcome").row(-1, named=True)
    where = f"{line_name(worst['line'], in_sentence=True)}, " * (cases["line"].n_unique() > 1)
    few = " So few cases can show a poor fit, but cannot prove a 99.5%."
    return (
        f"The hardest test was a change of {show(worst['outcome'], 'percent')} of the reserve "
        f"({where}{worst['valuation'] + 1}), against a 99.5% of {show(worst['q995'], 'percent')}."
    ) + few * (cases.height < FEWEST_CASES)


def _seen(cases: pl.DataFrame) -> str:
    """What the calibration already knew of these cases, if anything."""
    known = cases.filter("seen")
    if known.is_empty():
        return ""
    share = "all" if known.height == cases.height else known.height
    itself = ", and has a book of this code and line" * bool(known["in_calibration"].any())
    return f"The calibration had seen the years of {share} of these{itself}, which flatters it."


def _basis(cases: pl.DataFrame) -> str:
    if ESTIMATE not in cases["basis"]:
        return ""
    where = (
        "With no booked history," if cases["basis"].n_unique() == 1 else "Where none was booked,"
    )
    return f"{where} the outcome is the change in the model's own estimate."
