"""The structural model: inflation, reserve risk and pricing risk together."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from rrvar.exhibits.blocks import Block, Heading, Section, Table, Text
from rrvar.exhibits.featured import Featured, book_by_book, featured_books, side_by_side
from rrvar.exhibits.stored import Across, Shown, exhibit, rows, source
from rrvar.models.structural import section_book as structural_book
from rrvar.models.structural.section_book import RATIO, RUN_OFF
from rrvar.tables.schema import Tables

TITLE = "Structural model: inflation, reserve risk and pricing risk"
METHOD = (
    "This model removes past inflation from each book's triangle, simulates what is left, and lays "
    "economic scenarios over the payments. It measures the movement of its own estimate, which "
    "may be far from the booked reserve. As in Gault, Llaguno & Lowe's paper, risk is shown here "
    "as the 99th percentile of unpaid claims over their mean, so 1.067 is 6.7% above the mean. "
    "Pricing risk is that of the coming accident year; the rest of this report leaves "
    "it out."
)
FUNNELS = {"hindsight_estimate_funnel": "its own estimate", "hindsight_funnel": "booked ultimates"}


def section(tables: Tables) -> Section:
    books = featured_books(tables, "structural_sensitivity")
    books = books or featured_books(tables, "structural_books")
    if not books:
        return Section(TITLE, [])
    blocks = [
        Text(METHOD),
        *_what_if(tables),
        _estimates(tables, books),
        _risks(tables, books),
        *_surprises(tables, books),
        *book_by_book(books, partial(structural_book.blocks, tables)),
        *_across_lines(tables, books[0].company),
        *_hindsight(tables),
    ]
    return Section(TITLE, blocks)


def _what_if(tables: Tables) -> list[Block]:
    book = tables["structural_books"].row(0, named=True)
    if book["future_inflation"] is not None:
        future = f"general inflation runs at {book['future_inflation']:.1%}"
    elif book["scenarios"] == "file":
        future = "inflation follows the scenario file"
    else:
        return []
    return [Text(f"In this run {future}, whatever today's estimate allows for.", warning=True)]


def _estimates(tables: Tables, books: list[Featured]) -> Table:
    run_off = {"risk": "reserve", "horizon": RUN_OFF}
    nominal, present = (
        side_by_side(tables, books, "structural_risk", discounted=discounted, **run_off)
        for discounted in (False, True)
    )
    return exhibit(
        "Unpaid claims, and the inflation that they allow for",
        "structural_books, structural_risk",
        side_by_side(tables, books, "structural_books"),
        {
            "Book": ("book", "text"),
            "Triangle": ("basis", "text"),
            "α": ("alpha", "number"),
            "Expected inflation": ("expected_inflation", "percent"),
            "Booked reserve": ("reserve", "amount"),
            "Own estimate": ("unpaid", "amount"),
            "Simulated mean": (nominal["mean"], "amount"),
            "Mean, discounted": (present["mean"], "amount"),
            "99th percentile": (nominal["q99"], "amount"),
            "99th, discounted": (present["q99"], "amount"),
        },
        "The simulated figures are for the run-off. α is the share of a claim's cost that is fixed "
        "at the accident date; inflation up to the payment date drives the rest.",
    )


def _risks(tables: Tables, books: list[Featured]) -> Table:
    """Table 4.2, with the split of Table 4.4 beside it."""

    def ratio(risk: str, column: str = "ratio") -> pl.Expr:
        return pl.col(column).filter(pl.col("risk") == risk).first()

    frame = (
        side_by_side(tables, books, "structural_risk", discounted=False)
        .group_by("book", "horizon", maintain_order=True)
        .agg(
            *(ratio(r).alias(r) for r in ("reserve", "development", "inflation", "pricing")),
            combined=ratio("combined"),
            linked=ratio("combined", "correlation"),
        )
    )
    return exhibit(
        f"Reserve, pricing and combined risk: {RATIO}",
        "structural_risk",
        frame,
        {
            "Book": ("book", "text"),
            "Horizon": (structural_book.HORIZON_NAME, "text"),
            "Reserve risk": ("reserve", "number"),
            "Development alone": ("development", "number"),
            "Inflation alone": ("inflation", "number"),
            "Pricing risk": ("pricing", "number"),
            "Correlation": ("linked", "percent"),
            "Combined": ("combined", "number"),
        },
        "Nominal. The two parts of reserve risk do not add up. The correlation is between reserve "
        "and pricing risk, which is blank for a book with no usable premium.",
    )


def _surprises(tables: Tables, books: list[Featured]) -> Iterator[Block]:
    cases = side_by_side(tables, books, "structural_sensitivity", topic="surprise")
    if cases.is_empty():
        return
    cases = cases.with_columns(cost=pl.col("mean") - pl.col("estimate"))
    shown: Shown = {
        "Book": ("book", "text"),
        "Case": ("case", "text"),
        "Mean change in one year": (cases.filter(horizon=1)["cost"], "amount"),
        "Mean change at run-off": ("cost", "amount"),
        "Share of the estimate": (pl.col("cost") / pl.col("estimate").abs(), "percent"),
        "99th percentile at run-off": (pl.col("q99") - pl.col("estimate"), "amount"),
    }
    note = (
        "The rate is general inflation. Set structural.future_inflation to put one through the "
        "whole run."
    )
    title = "What if inflation is not what the estimate allows for?"
    yield exhibit(title, "structural_sensitivity", cases.filter(horizon=RUN_OFF), shown, note)


def _across_lines(tables: Tables, company: str) -> list[Block]:
    """Tables 4.11 and 4.12."""
    found = rows(tables, "structural_dependence", company=company)
    if found.is_empty():
        return []
    equal = "equal" in found["mix"]
    found = found.filter(mix="equal" if equal else "held")
    levels = found["probability"].unique().sort().to_list()
    frame = found.group_by("case", maintain_order=True).agg(
        pl.col("correlation").first(),
        *(pl.col("ratio").filter(pl.col("probability") == p).first().alias(str(p)) for p in levels),
    )
    table = exhibit(
        "All lines together at run-off: percentiles over the mean",
        "structural_dependence",
        frame,
        {
            "Dependence": ("case", "text"),
            "Mean correlation": ("correlation", "percent"),
            **{f"{p * 100:g}th": (str(p), "number") for p in levels},
        },
        "The lines are scaled to equal size, so that none dominates. "
        * equal
        + "The normal copulas pair the same trials of each line anew. The capital section does not "
        "use this dependence.",
    )
    name = tables["books"].filter(company=company)["company_name"][0]
    return [Heading(f"Across lines: {name}"), table]


def _hindsight(tables: Tables) -> list[Block]:
    """Charts 4.6 to 4.9, pooled over every tested book."""
    scores = [
        found.filter(pl.col("horizon").is_in([1, 9])).with_columns(against=pl.lit(against))
        for table, against in (
            ("hindsight_estimate_scores", "Its own estimate"),
            ("hindsight_scores", "Booked ultimates"),
        )
        if (found := rows(tables, table, model="structural", slice="all")).height
    ]
    if not scores:
        return []
    overall = exhibit(
        "Past errors against the model",
        "hindsight_estimate_scores, hindsight_scores",
        pl.concat(scores, how="diagonal_relaxed"),
        {
            "Movement of": ("against", "text"),
            "Years ahead": ("horizon", "count"),
            "Cases": ("cases", "count"),
            "Within the central 90%": ("central_90", "percent"),
            "Above the 99%": ("breach_rate_99", "percent"),
            "Above the 99.5%": ("breach_rate", "percent"),
            "Verdict": ("verdict", "verdict"),
        },
        "The model is redone at each past year-end, with no tail, so nine years is the run-off. "
        "Today's inflation rates, scenario file and selections are not part of the test.",
    )
    drawn = [
        ("Model, 5% to 95%", "model_q05", "band", "model_q95"),
        ("Actual, 5% to 95%", "actual_q05", "ranges", "actual_q95"),
        ("Actual median", "actual_q50", "points"),
    ]
    age: Across = ("age", "Age of the accident year", "count")
    blocks: list[Block] = [Heading("Hindsight"), overall]
    for table, against in FUNNELS.items():
        for horizon, name in ((1, "One-year"), (9, "Run-off")):
            funnel = source(tables, table, against, model="structural", horizon=horizon)
            blocks += funnel.chart(
                f"{name} funnel", age, ("Change ÷ the year's reserve", "percent"), drawn
            )
    return blocks
