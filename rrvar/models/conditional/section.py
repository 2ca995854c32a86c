"""What the conditional model learnt from the industry, and what drives the largest books."""

from collections.abc import Iterator

import polars as pl

from rrvar.exhibits.blocks import Block, Chart, Fold, Heading, Section, Table, Text
from rrvar.exhibits.formats import level_name, line_name, named_lines
from rrvar.exhibits.stored import Shown, Up, exhibit, first, rows, source
from rrvar.models.conditional.breakdown import DRIVERS
from rrvar.models.engine.equations import BY_SIZE, CONSTANT, LATER_SHARE, LINE
from rrvar.tables.schema import Tables

TITLE = "Conditional model"

#: Books whose breakdown is printed. The company view and the stored table have them all.
BOOKS_SHOWN = 6

TERMS = {
    CONSTANT: "Constant",
    LATER_SHARE: "Share of exposure after the first year",
    **{name: label for name, (label, _) in DRIVERS.items()},
    "size": "Size",
    "short_history": "Shortness of history",
}
TERMS |= {name + BY_SIZE: f"{label}, times size" for name, label in TERMS.items()}

#: Equations with one set of coefficients for next year and one for the years after it.
BY_PERIOD = {
    "signal": (
        "Conditional model: signals",
        "The shift in an accident year's median change, as a share of its exposure, when the "
        "input is at its upper bound. Positive is adverse.",
    ),
    "scale": (
        "Conditional model: width",
        "The log of the scale of a year's change, for each unit of exposure. Line effects are "
        "shrunk towards 0.",
    ),
}
SHAPES = {"tail": "Log tail weight", "skew": "Skew", "momentum": "Momentum"}


def section(tables: Tables) -> Section:
    fit = first(tables, "conditional_fit")
    if not fit:
        return Section(TITLE, [])
    if fit["failure"]:
        return Section(TITLE, [Text(fit["failure"], warning=True)])
    introduction = Text(
        "A book's change is shifted by signals in its own filings, such as recent development "
        "and the gaps between its booked reserves and its paid and reported indications. Its "
        "width depends on size, age, line and the book's own volatility. Errors are skewed and "
        f"heavy-tailed. The fit is to {fit['observations']:,} one-year changes of "
        f"{fit['books']:,} books up to {fit['as_of']}, and to what followed them."
    )
    learnt = [*_charts(tables), *_coefficients(tables["conditional_coefficients"])]
    heading = Heading("What the industry's history shows")
    return Section(TITLE, [introduction, *_breakdowns(tables), heading, *learnt])


def _breakdowns(tables: Tables) -> Iterator[Block]:
    risk = rows(tables, "risk", model="conditional", horizon=1)
    if risk.is_empty():
        return
    books = risk.join(tables["books"], on=["company", "line"], maintain_order="left")
    largest = books.sort("reserve", descending=True, maintain_order=True).head(BOOKS_SHOWN)
    yield Heading("Why a book differs from its line's typical book")
    shown = [_breakdown(tables, book) for book in largest.iter_rows(named=True)]
    yield shown[0]
    if len(shown) > 1:
        yield Fold("The next largest books", shown[1:])


def _breakdown(tables: Tables, book: dict) -> Table:
    drivers = rows(tables, "conditional_breakdown", company=book["company"], line=book["line"])
    total = pl.DataFrame({"driver": "This book", "effect": book["capital_ratio"]})
    shown: Shown = {
        "Driver": ("driver", "text"),
        "This book": ("value", "number"),
        "Typical book": ("typical", "number"),
        "Effect": ("effect", "percent"),
    }
    return exhibit(
        f"{book['company_name'] or book['company']}, {line_name(book['line'], in_sentence=True)}",
        "conditional_breakdown",
        pl.concat([drivers, total], how="diagonal"),
        shown,
        f"Effects on the one-year {level_name(book['level'])} VaR, as shares of the reserve. "
        "The typical book has the line's median of each input. An input that the filings do "
        "not give has no value.",
        total=True,
    )


def _charts(tables: Tables) -> Iterator[Chart]:
    cycle = (
        source(tables, "conditional_cycle").where(pl.col("line").is_null()).sort("factor", "year")
    )
    drawn = cycle.series_by("factor", "year", "state", str.capitalize)
    note = "Development that the books' own signals did not foretell. Positive is adverse."
    up: Up = ("State, in standard deviations", "number")
    yield from cycle.chart(
        "The reserving cycle", ("year", "Calendar year", "year"), up, drawn, note=note
    )


def _coefficients(coefficients: pl.DataFrame) -> Iterator[Block]:
    line = pl.when(pl.col("term") == LINE).then(named_lines())
    named = coefficients.sort("number").with_columns(
        label=line.otherwise(pl.col("term").replace(TERMS))
    )
    paired = [_by_period(named, equation) for equation in BY_PERIOD]
    shape: Shown = {
        "Equation": (pl.col("equation").replace(SHAPES), "text"),
        "Term": ("label", "text"),
        "Estimate": ("estimate", "number"),
        "SE": ("standard_error", "number"),
    }
    shapes = exhibit(
        "Conditional model: shape and momentum",
        "conditional_coefficients",
        named.filter(pl.col("equation").is_in(list(SHAPES))),
        shape,
        "The hyperbolic tangent of the momentum is the correlation of a book's own shocks in "
        "successive years.",
    )
    yield paired[0]
    yield Fold("The other coefficients", [*paired[1:], shapes])


def _by_period(named: pl.DataFrame, equation: str) -> Table:
    next_year, later = (named.filter(equation=f"{equation}_{when}") for when in ("first", "later"))
    shown: Shown = {
        "Term": ("label", "text"),
        "Next year": ("estimate", "number"),
        "SE, next year": ("standard_error", "number"),
        "Later years": (later["estimate"], "number"),
        "SE, later years": (later["standard_error"], "number"),
    }
    title, note = BY_PERIOD[equation]
    return exhibit(title, "conditional_coefficients", next_year, shown, note)
