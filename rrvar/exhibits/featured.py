"""The few books that a model's section shows, when the model has tables for every book."""

from dataclasses import dataclass

import polars as pl

from rrvar.exhibits.formats import line_name
from rrvar.exhibits.stored import Source, rows
from rrvar.tables.schema import INDUSTRY, Tables

#: As many as the shipped panel has lines.
MOST_BOOKS = 6

YEAR_OR_PRIOR = (
    pl.when("is_prior").then(pl.lit("Prior")).otherwise(pl.col("accident_year").cast(str))
)


@dataclass(frozen=True)
class Featured:
    company: str
    line: str
    name: str

    def rows(self, tables: Tables, table: str, **equal: object) -> pl.DataFrame:
        return rows(tables, table, company=self.company, line=self.line, **equal)

    def source(self, tables: Tables, table: str, **equal: object) -> Source:
        return Source(table, self.rows(tables, table, **equal), self.name)


def featured_books(tables: Tables, table: str) -> list[Featured]:
    """Of the books in this table, the industry aggregates or else the largest; largest first."""
    served = rows(tables, table)
    if served.is_empty():
        return []
    books = tables["books"].join(served, on=["company", "line"], how="semi")
    aggregates = books.filter(company=INDUSTRY)
    chosen = aggregates if aggregates.height else books
    chosen = chosen.sort("reserve", "company", "line", descending=[True, False, False])
    several = chosen["company"].n_unique() > 1
    return [
        Featured(company, line, f"{name} ({company}), " * several + line_name(line))
        for company, name, line in chosen.select("company", "company_name", "line")
        .head(MOST_BOOKS)
        .rows()
    ]


def side_by_side(
    tables: Tables, books: list[Featured], table: str, **equal: object
) -> pl.DataFrame:
    """These books' rows, with the name of each in the column `book`."""
    return pl.concat(
        book.rows(tables, table, **equal).with_columns(book=pl.lit(book.name)) for book in books
    )


def oldest_first(tables: Tables, book: Featured, frame: pl.DataFrame) -> pl.DataFrame:
    """Rows whose `accident_year` is text, with the total last and a label in the column `year`."""
    years = book.rows(tables, "risk_by_year", is_prior=True)
    names = dict.fromkeys(map(str, years["accident_year"] if years.height else ()), "Prior")
    label = pl.col("accident_year").replace(names | {"all": "All years"})
    return frame.sort("accident_year").with_columns(year=label)
