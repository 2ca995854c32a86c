"""Which of the inbox's files join the history, and which of the history's they replace."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from math import inf

import polars as pl

from rrvar.errors import RrvarError, RunWarning
from rrvar.intake import read_files
from rrvar.settings import Settings
from rrvar.store.inputs import Input, reading_from, recorded_in
from rrvar.tables.schema import CELL_KEY
from rrvar.triangles.panel import CALENDAR_YEAR

Book = tuple[str, str]


@dataclass(frozen=True)
class Extent:
    """The amounts that some files give: a row for each cell and `measure`."""

    cells: pl.DataFrame
    #: The names of the files in which no table was found, or which leave a question open.
    not_understood: frozenset[str]

    @property
    def year(self) -> int:
        """The newest accident year."""
        return max(self.cells["accident_year"].unique())

    def books_at(self, year: int) -> set[Book]:
        return set(self.cells.filter(year == CALENDAR_YEAR)["company", "line"].unique().rows())


@dataclass
class Merged:
    inputs: list[Input]
    new: list[Input] = field(default_factory=list)
    warnings: list[RunWarning] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(RunWarning(code, message))


def extent_of(inputs: Sequence[Input], settings: Settings) -> Extent | None:
    """None for data that cannot be read, so that a run is made and records the fault."""
    try:
        tables = read_files(*reading_from(inputs, settings), recorded_in(inputs))
    except RrvarError:
        return None
    unclear = (pl.col("check") == "unread_file") | (pl.col("severity") == "question")
    cells, files = tables["cells"], tables["intake_findings"].filter(unclear)["file"]
    losses = [name for name in ("ultimate", "paid", "reported") if name in cells]
    cells = cells.unpivot(losses, index=CELL_KEY, variable_name="measure").drop_nulls("value")
    return Extent(cells, frozenset(files)) if cells.height else None


def merged(
    held: Sequence[Input],
    arrived: Sequence[Input],
    accepted: Mapping[str, float],
    settings: Settings,
) -> Merged:
    """A file never displaces one that was accepted after it. One never seen is the latest."""
    side_files = [item for item in held if item.setting]

    @cache
    def extent(*items: Input) -> Extent | None:
        return extent_of([*items, *side_files], settings)

    def rank(item: Input) -> float:
        return accepted.get(item.sha256 or "", -inf if item in held else inf)

    def rivals(one: Input, other: Input) -> bool:
        """Versions of one year's statement. Next year's may well have this year's name."""
        ours, theirs = extent(one), extent(other)
        if not ours or not theirs:  # such as premium, which can be read only with the losses
            rest = [item for item in result.inputs if item != other and not item.setting]
            swaps = _namesakes(one, other) and rest and extent(*rest, one)
            return bool(swaps and not extent(*rest, other, one))
        books, others = ours.books_at(ours.year), theirs.books_at(ours.year)
        if ours.year != theirs.year or not books & others:
            return False
        return (_namesakes(one, other) and books == others) or not extent(one, other)

    def covers(new: Input, old: Input) -> bool:
        ours, theirs = extent(new), extent(old)
        if not ours or not theirs:
            return True
        if _namesakes(new, old):
            return ours.books_at(ours.year) >= theirs.books_at(ours.year)
        return theirs.cells.join(ours.cells, on=[*CELL_KEY, "measure"], how="anti").is_empty()

    result = Merged(list(held))
    for item in sorted(arrived, key=rank, reverse=True):
        # Between two files never seen, nothing says which is right, so reading them will fail.
        known = [old for old in result.inputs if not old.setting and rank(old) != rank(item)]
        contested = [old for old in known if rivals(item, old)]
        if later := [old for old in contested if rank(old) > rank(item)]:
            result.warn(
                "filing_superseded",
                f"{item.source} is left out: {later[0].source} has superseded it.",
            )
            continue
        for old in contested:
            if covers(item, old):
                result.inputs.remove(old)
                result.warn(
                    "filing_replaced", f"{item.source} replaces {old.source} in the history."
                )
            else:
                result.warn(
                    "filing_contradicts",
                    f"{item.source} contradicts {old.source}, and holds only part of it. Put a "
                    "corrected copy of that whole file in the inbox instead.",
                )
        result.inputs.append(item)
        result.new.append(item)
    return result


def _namesakes(one: Input, other: Input) -> bool:
    return one.path.name.casefold() == other.path.name.casefold()
