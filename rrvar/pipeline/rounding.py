"""How far another processor's rounding can move a figure. docs/audit.md states these limits."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.stats.measures import tail_size

#: For rounding in a figure itself: a hundred times smaller than a quantile's Monte Carlo error.
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-4, 1e-6

#: Trials are single-precision sums of amounts like the reserve, so a figure that nets to nearly 0
#: carries their rounding and not its own. These are shares of the book's size.
OF_SIZE, VAR_OF_SIZE = 2e-5, 2e-6

#: Rounding can also swap two trials that nearly tie. That is rare, and moves a few figures further.
SWAP_OF_SIZE, SWAPPED_SHARE, SWAPPED_ROWS = 2e-3, 0.01, 25

#: Columns in the book's money. Any other is judged against its own largest value, if that is less.
AMOUNT = re.compile(r"(^|_)(mean|change|t?var|capital|cost|diversification|unpaid|q\d+)$")
#: Shares of the tail, in which two trials with one total can have quite different parts.
ALLOCATION = re.compile(r"(contribution|allocated|diversification)$")
NEVER_SWAPPED = ("var", "reserve")


@dataclass(frozen=True)
class Allowance:
    """`sizes` is `sizes_of` a run. `trials` is 0 for tables that rest on no trials."""

    sizes: pl.DataFrame | None = None
    trials: int = 0
    level: float = 0.995

    def book_sizes(self, table: pl.DataFrame) -> FloatArray | None:
        """Each row's book's size, or its company's. None for a table that is not by book."""
        if self.sizes is None or "company" not in table:
            return None
        size = pl.repeat(0.0, table.height, eager=True)
        if "line" in table:
            size = _looked_up(table, self.sizes, ["company", "line"])
        companies = self.sizes.group_by("company").agg(pl.col("size").sum())
        found = size.to_numpy()
        found = np.where(found > 0, found, _looked_up(table, companies, ["company"]).to_numpy())
        own = table["reserve"].abs().fill_null(0).to_numpy() if "reserve" in table else 0
        return np.fmax(found, own)

    def agree(self, stored: pl.Series, again: pl.Series, sizes: FloatArray | None) -> BoolArray:
        before, after, name = stored.to_numpy(), again.to_numpy(), stored.name
        largest = max(np.abs(before[np.isfinite(before)]).max(initial=0), 1.0)
        size: FloatArray | float = largest if self.trials else 0.0
        if sizes is not None:
            in_money = AMOUNT.search(name) or ALLOCATION.search(name)
            size = sizes if in_money else np.minimum(sizes, largest)

        def within(share: float) -> BoolArray:
            slack = ABSOLUTE_TOLERANCE + share * size
            return np.isclose(after, before, RELATIVE_TOLERANCE, slack, equal_nan=True)

        close = within(VAR_OF_SIZE if name == "var" else OF_SIZE)
        few = (~close).sum() <= max(SWAPPED_ROWS, SWAPPED_SHARE * len(close))
        if close.all() or not (self.trials and few) or name in NEVER_SWAPPED:
            return close
        counted = tail_size(self.trials, self.level) if ALLOCATION.search(name) else self.trials
        return within(max(SWAP_OF_SIZE, 2 / counted))


def sizes_of(risk: pl.DataFrame) -> pl.DataFrame:
    """A book's reserve, or its VaR under the median model and horizon where that is more."""
    size = pl.max_horizontal(pl.col("reserve").abs().max(), pl.col("var").abs().median())
    return risk.group_by("company", "line").agg(size=size)


def _looked_up(table: pl.DataFrame, sizes: pl.DataFrame, key: list[str]) -> pl.Series:
    keys = table.select(pl.col(key).cast(pl.String))
    return keys.join(sizes, on=key, how="left", maintain_order="left")["size"].fill_null(0)
