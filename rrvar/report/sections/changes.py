"""What has changed? The answer beside that of the last assessment, or the approved calibration."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from rrvar.exhibits.blocks import Section, Table, Text
from rrvar.exhibits.formats import (
    as_printed,
    chance,
    counted,
    level_name,
    lines_named,
    listed,
    money,
    sentence,
    to_error,
)
from rrvar.exhibits.stored import rows
from rrvar.report.headline import Headline
from rrvar.tables.schema import Tables

SOURCE = "comparison_headline"


def section(tables: Tables, lead: Headline) -> Section:
    last = "last assessment" if lead.assessment else "approved run"
    title, found = f"What has changed since the {last}?", rows(tables, SOURCE, company=lead.company)
    if found.is_empty() or lead.is_older or lead.total["reserve"] is None:
        return Section(title, [])
    rounded = (to_error(pl.col(n), pl.col(f"{n}_se")) for n in ("one_year", "run_off"))
    then = found.with_columns(rounded).row(0, named=True)
    said = Text(" ".join(_causes(lead, then)))
    whence = Text(f"The earlier figures are those of run {then['previous_run']}.")
    return Section(title, [whence], [said, _side_by_side(lead, then)], "Changes")


def _side_by_side(lead: Headline, then: Mapping[str, Any]) -> Table:
    now, stored = lead.total, " (VaR)" * then["is_var"]
    figures = [
        (label, money(then[before], then["currency"]) + mark, lead.money(now[after]))
        for label, before, after, mark in (
            ("Reserve", "reserve", "reserve", ""),
            ("One-year capital", "one_year", "one_year_capital", stored),
            ("Run-off capital", "run_off", "run_off_capital", stored),
        )
        if None not in (then[before], now[after])
    ]
    if None not in (shorts := [side["probability_short"] for side in (then, now)]):
        figures.append(("Chance it is short", chance(shorts[0]), chance(shorts[1])))
    years = [str(then["as_of"]), str(lead.valuation["as_of"])]
    headings = ["Figure", *(years if years[0] != years[1] else ("Before", "Now"))]
    frame = pl.DataFrame(figures, headings, orient="row")
    return Table("Then and now", f"{SOURCE}, answer", frame, dict.fromkeys(headings[1:], "figure"))


def _causes(lead: Headline, then: Mapping[str, Any]) -> Iterator[str]:
    added, dropped = (lines_named(then[f"lines_{n}"].splitlines()) for n in ("added", "dropped"))
    if then["is_var"]:
        yield (
            "An earlier release stored the figures before. They are VaR, which includes the "
            "expected change, so they are not like for like."
        )
    if then["as_of"] == lead.valuation["as_of"]:
        yield "Both are at the same valuation."
    if (moved := then["development"]) is not None:
        verb = f"{'risen' if moved > 0 else 'fallen'} by {lead.money(abs(moved))}"
        verb = verb if as_printed(moved) else "not changed"
        yield f"The booked cost of the claims then open has {verb}."
    changes = [
        then["restated_cells"] and f"{counted(then['restated_cells'], 'past figure')} changed",
        added and f"{added} came in",
        dropped and f"{dropped} dropped out",
        then["model"] != lead.total["model"] and "the method is a different one",
        then["new_calibration"] and "the industry data were fitted again",
        (was := level_name(then["level"])) != lead.level and f"the confidence level was {was}",
        then["other_settings"] and "some settings differ",
    ]
    same = "the lines, past figures and settings are the same"
    yield sentence(listed([cause for cause in changes if cause] or [same]))
