"""What the headline company's claims will finally cost, beside what it has booked."""

from collections.abc import Iterator

import polars as pl

from rrvar.exhibits.blocks import Block, Chart, Section, Series, Text
from rrvar.exhibits.formats import named_lines, unit_name
from rrvar.exhibits.stored import Shown, exhibit, rows
from rrvar.report.adequacy import judgement, statement
from rrvar.report.headline import ALL, Headline
from rrvar.tables.schema import Tables

OTHER_VIEW = (
    "This is a second opinion, which ignores what is booked. The summary's run-off capital also "
    "weighs the booked figures and their history, so the reserve plus that capital will differ "
    "from the assets shown here."
)


def section(tables: Tables, lead: Headline) -> Section:
    if not lead.adequacy:
        return Section("Adequacy", [])
    frame = rows(tables, "adequacy", company=lead.company)
    frame = frame.sort(pl.col("line") == ALL, -pl.col("indicated_ultimate"), "line")
    several = frame.height > 2
    frame = frame if several else frame.head(1)
    blocks = [
        Text(statement(lead.adequacy, lead.currency)),
        *([Text(OTHER_VIEW)] if lead.is_booked else []),
        *_by_line(frame, lead, several),
        _distribution(tables, lead),
    ]
    return Section("Adequacy", blocks)


def _by_line(frame: pl.DataFrame, lead: Headline, several: bool) -> Iterator[Block]:
    line: Shown = {"Line": (named_lines(), "text")}
    against: Shown = {}
    if frame["probability_short"].count():
        against = {
            "Booked percentile": ("booked_percentile", "percent"),
            "Chance it falls short": ("probability_short", "percent"),
            "Verdict": (pl.Series([judgement(r) or None for r in frame.to_dicts()]), "verdict"),
        }
    if paid := frame["paid"].count():
        booked: Shown = {"Booked reserve": ("booked_reserve", "amount")} if against else {}
        shown: Shown = {
            **line,
            **booked,
            "Estimated unpaid": ("indicated_reserve", "amount"),
            "Mean outcome": ("mean_unpaid", "amount"),
            "Reasonable from": ("outcome_low", "amount"),
            "to": ("outcome_high", "amount"),
            f"Assets needed at {lead.level}": ("assets_needed", "amount"),
            **against,
        }
        note = (
            "The reasonable range is the middle half of the outcomes. Amounts are not discounted."
            + (" The total's range and assets allow for diversification." if several else "")
        )
        yield exhibit("Unpaid claims", "adequacy", frame, shown, note, several)
    shown = {
        **line,
        "Paid": ("paid", "amount"),
        "Reported": ("reported", "amount"),
        "Estimated IBNR": ("indicated_ibnr", "amount"),
        "Estimated final cost": ("indicated_ultimate", "amount"),
        "Booked ultimate": ("booked_ultimate", "amount"),
        f"Final cost at {lead.level}": ("final_cost_at_level", "amount"),
        **({} if paid else against),
    }
    yield exhibit("Final cost", "adequacy", frame, shown, total=several)


def _distribution(tables: Tables, lead: Headline) -> Chart:
    curve = rows(tables, "unpaid_quantiles", company=lead.company, line=ALL).sort("probability")
    if lead.adequacy["paid"] is None:
        what, column, marks = "Final cost", "final_cost", ("indicated_ultimate", "booked_ultimate")
    else:
        what, column, marks = "Unpaid claims", "unpaid", ("indicated_reserve", "booked_reserve")
    drawn = [Series(what, curve[column].to_list(), curve["probability"].to_list())]
    for label, name in zip(("Estimate", "Booked"), marks, strict=True):
        if (amount := lead.adequacy[name]) is not None:
            drawn.append(Series(label, [amount, amount], [0.0, 1.0], "guide"))
    return Chart(
        "The chance that an amount is enough",
        "unpaid_quantiles, adequacy",
        drawn,
        f"{what}, {unit_name(lead.currency)}",
        "Chance that it is enough",
        "amount",
        "percent",
        wide=True,
    )
