"""Finds, by their figures, the proposed tables that are only workings or would count twice."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, combinations
from math import isclose
from statistics import median
from typing import Any

import polars as pl

from rrvar.intake.entries import IS_LATEST, UNPLACED, Reading, Source
from rrvar.intake.meaning.lines import LINES

#: Link ratios lie within these, are larger at first, and end near 1.
LINK_RANGE, LAST_LINKS = (0.5, 60.0), (0.9, 1.35)
#: Loss ratios and shares of ultimate stay below this.
LARGEST_SHARE = 3.0
#: Amounts of the same measure are at least this many times such ratios.
GAP = 100.0
#: Fewer figures than this show no pattern, and a table with more is an export and no working.
FEWEST, MOST = 5, 20_000
#: Two tables are versions of one if this share of their common cells agree to within rounding.
AGREEING, TOLERANCE = 0.8, 0.002
#: Any two or three books are tried as the parts of another while there are no more than this.
MOST_BOOKS = 30
SAY_WHAT = (
    "the table does not say what it holds. Give --measure paid, reported or ultimate, or put that "
    "word in a title above it."
)

#: By table: why it is left out, the severity of that, and the setting that would settle it.
Verdicts = dict[int, tuple[str, str, str | None]]


@dataclass
class Figures:
    """One book's triangle of one measure, by accident year and age in months."""

    index: int
    source: Source
    measure: str
    book: tuple[Any, ...]
    cells: dict[tuple[int, int], float]

    @property
    def largest(self) -> float:
        return max(map(abs, self.cells.values()))

    @property
    def line(self) -> str | None:
        return self.source.plan.line

    @property
    def whose(self) -> tuple[Any, ...]:
        return _whose(self.source)

    def is_like(self, other: "Figures") -> bool:
        """Whether the two may hold the same amounts."""
        measures = {self.measure, other.measure} - {UNPLACED}
        return self is not other and len(measures) < 2 and self.book == other.book


def review(entries: pl.DataFrame, reading: Reading) -> Verdicts:
    """`entries` are one file's, before their units are applied."""
    tables = _figures(entries, reading)
    found = _ratios(tables) or _versions(tables) or _sole_sum(tables, reading)
    unplaced = entries.filter(measure=UNPLACED)["table"].unique().sort()
    return found or dict.fromkeys(unplaced, (SAY_WHAT, "question", "intake.measure"))


def _figures(entries: pl.DataFrame, reading: Reading) -> list[Figures]:
    sizes = entries["table"].value_counts().filter(pl.col("count") <= MOST)["table"].to_list()
    year = pl.col("accident_year")
    rows = entries.filter(pl.col("table").is_in(sizes), ~IS_LATEST, pl.col("value") != 0)
    rows = rows.with_columns(months=pl.coalesce("months", pl.col("valued") - 12 * year))
    key, found = ["measure", "basis", "component", "company", "company_name", "line"], []
    for table in rows.drop_nulls(["accident_year", "months"]).partition_by("table"):
        source = reading.tables[table["table"][0]]
        if table.n_unique(key) == 1 and table["line"][0] is None:
            measure, *book = table.select(key).row(0)
            book += [source.plan.company, source.plan.company_name]
            cells = {(y, m): v for y, m, v in table["accident_year", "months", "value"].rows()}
            found.append(Figures(table["table"][0], source, measure, tuple(book), cells))
    return found


def _ratios(tables: list[Figures]) -> Verdicts:
    found: Verdicts = {}
    for own in tables:
        plan, values = own.source.plan, list(own.cells.values())
        if plan.times:
            if any(
                t.is_like(own) and t.line == own.line and not t.source.plan.times for t in tables
            ):
                found[own.index] = (
                    "these are ratios of amounts that another table has.",
                    "info",
                    None,
                )
            continue
        if (
            len(values) < FEWEST
            or own.largest >= LINK_RANGE[1]
            or 2 * sum(v % 1 != 0 for v in values) <= len(values)
        ):
            continue
        # A small book is no ratio of a large one, so another book counts only against shares.
        is_dwarfed = any(
            other.largest > GAP * own.largest
            and own.measure in (other.measure, UNPLACED)
            and other.source.plan.units == plan.units
            and (
                own.largest < LARGEST_SHARE
                or (other.line, other.book[2:]) == (own.line, own.book[2:])
            )
            for other in tables
        )
        if is_dwarfed or (_are_links(own) and "amounts" not in own.source.given):
            reason = "the figures look like ratios. If not, give --amounts, or name them in a plan."
            found[own.index] = reason, "warning", "intake.amounts"
    return found


def _are_links(own: Figures) -> bool:
    by_age = defaultdict(list)
    for (_, months), value in own.cells.items():
        by_age[months].append(value)
    first, last = median(by_age[min(by_age)]), median(by_age[max(by_age)])
    grows = own.measure in ("paid", "reported", "incurred", UNPLACED)
    is_shaped = min(own.cells.values()) > LINK_RANGE[0] and LAST_LINKS[0] <= last <= LAST_LINKS[1]
    return grows and own.source.plan.amounts != "incremental" and is_shaped and first > last


def _versions(tables: list[Figures]) -> Verdicts:
    """A table's increments, copies and completed squares are not further books."""
    found: Verdicts = {}
    for pair in combinations(tables, 2):
        one, other = sorted(pair, key=lambda table: (table.measure == UNPLACED, len(table.cells)))
        are_known = one.line != other.line and {one.line, other.line} <= LINES.keys()
        if not one.is_like(other) or are_known or found.keys() & {one.index, other.index}:
            continue
        for steps, totals in ((other, one), (one, other)):
            if totals.measure != UNPLACED and _agree(_running(steps), totals.cells):
                reason = f"it holds the increments of the table at {totals.source.place}."
                found[steps.index] = reason, "info", None
                break
        else:
            is_apart = one.line != other.line or other.measure == UNPLACED
            if is_apart and one.measure != UNPLACED and _agree(one.cells, other.cells):
                is_later = max(other.cells)[0] > max(one.cells)[0] and other.measure != UNPLACED
                kept, version = (other, one) if is_later else (one, other)
                reason = f"it is a version of the table at {kept.source.place}, not another book."
                found[version.index] = reason, "warning", None
    return found


def _running(table: Figures) -> dict[tuple[int, int], float]:
    """The totals after each year's first amount."""
    years = defaultdict(list)
    for cell in sorted(table.cells):
        years[cell[0]].append(cell)
    sums = (
        zip(cells, accumulate(map(table.cells.__getitem__, cells)), strict=True)
        for cells in years.values()
    )
    return {cell: total for year in sums for cell, total in list(year)[1:]}


def _agree(one: dict[tuple[int, int], float], other: dict[tuple[int, int], float]) -> bool:
    same = [isclose(value, other[k], rel_tol=TOLERANCE) for k, value in one.items() if k in other]
    return len(same) >= FEWEST and sum(same) >= AGREEING * len(same)


def question_overlap(entries: pl.DataFrame, reading: Reading) -> None:
    """Books that hold one another would count claims twice, and only the user can choose."""
    if entries["table"].n_unique() > 2 and (found := next(_sums(_figures(entries, reading)), None)):
        message = (
            f"The books overlap, so claims would count twice: this table is {found[1]} Which are "
            "wanted? Give --sheet NAME for each, or a --plan with only those."
        )
        reading.log.ask("overlap", found[0].source.place, message, "intake.sheets")


def _sole_sum(tables: list[Figures], reading: Reading) -> Verdicts:
    """One total is left out, whatever its name. Among several, the parts may overlap too."""
    sums = {own.whose: reason for own, reason in _sums(tables)}
    if len(sums) != 1:
        return {}
    ((whose, reason),) = sums.items()
    file = tables[0].source.place.file
    own = (i for i, s in enumerate(reading.tables) if (s.place.file, _whose(s)) == (file, whose))
    return dict.fromkeys(own, (f"it is {reason}", "warning", None))


def _whose(source: Source) -> tuple[Any, ...]:
    return source.plan.line, source.plan.company, source.plan.company_name


def _sums(tables: list[Figures]) -> Iterator[tuple[Figures, str]]:
    totals = {table.index: sum(table.cells.values()) for table in tables}
    for own in (t for t in tables if t.line not in LINES and t.measure != UNPLACED):
        others = [
            t
            for t in tables
            if (t.measure, t.book[:2]) == (own.measure, own.book[:2])
            and t.whose != own.whose
            and totals[t.index] < totals[own.index]
        ]
        few = others if len(others) <= MOST_BOOKS else []
        for parts in (*combinations(few, 2), *combinations(few, 3), others * (len(others) > 3)):
            if isclose(
                sum(totals[t.index] for t in parts), totals[own.index], rel_tol=TOLERANCE
            ) and _agree(own.cells, {k: sum(t.cells.get(k, 0) for t in parts) for k in own.cells}):
                names = (t.line if t.book == own.book else t.source.place.sheet for t in parts)
                yield own, f"the sum of {' and '.join(map(str, names))}."
                break
