"""The answer of a stored run, or the headline of one that an earlier release made."""

import polars as pl

from rrvar.answer.company import ANSWER
from rrvar.answer.tables import SCHEMAS
from rrvar.exhibits.stored import first, model_names, rows, simulated_books
from rrvar.tables.schema import ALL, BOOK, Tables


def leading_model(tables: Tables) -> str:
    """Whose rows of the `capital` tables are the headline. Earlier releases stored no answer."""
    return ANSWER if ANSWER in tables else model_names(tables)[0]


def answer_of(tables: Tables) -> pl.DataFrame:
    """`answer`, or in its columns the headline that an earlier release stored, which is VaR."""
    if ANSWER in tables:
        return tables[ANSWER]
    capital = rows(tables, "capital", model=leading_model(tables)).sort("horizon")
    stored = capital.group_by(BOOK).agg(
        pl.first("model", "reserve"),
        one_year_capital=pl.first("standalone"),
        run_off_capital=pl.last("standalone"),
    )
    books = simulated_books(tables).select(BOOK)
    every = pl.concat([books, books.with_columns(line=pl.lit(ALL))]).unique().sort(BOOK)
    unstored = pl.DataFrame(schema=SCHEMAS[ANSWER])
    for found in (stored, rows(tables, "adequacy", *BOOK, "probability_short")):
        if found.height:
            every = every.join(found, on=BOOK, how="left", maintain_order="left")
    level = first(tables, "risk").get("level", 0.995)
    return pl.concat([unstored, every.with_columns(level=pl.lit(level))], how="diagonal_relaxed")
