"""Price indices and economic scenarios, checked and laid out from their files' tables."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from rrvar.errors import InputError
from rrvar.intake.side_files import price_index, require, side_table
from rrvar.stats.arrays import FloatArray
from rrvar.tables.schema import Tables

#: A scenario's yearly rate outside these was probably written in percent, or as an index level.
LOWEST_RATE, HIGHEST_RATE = -0.5, 1.0
#: Index levels that move by more than this factor in a year are probably rates, or rebased.
LARGEST_MOVE = 2.0


@dataclass(frozen=True)
class Prices:
    """One index's log levels in consecutive years."""

    first_year: int
    levels: FloatArray

    def rates_to(self, year: int) -> FloatArray:
        """The log rates known at the end of a year. This is the as-of cut for prices."""
        return np.diff(self.levels[: max(year - self.first_year + 1, 0)])


@dataclass(frozen=True)
class ScenarioSet:
    name: str
    first_year: int
    rates: dict[str, FloatArray]  # log rates by index, shape (years, scenarios)


def shipped_prices(tables: Tables | None) -> dict[str, Prices]:
    frame = price_index(tables)
    first_year = frame["year"][0]
    return {c.name: Prices(first_year, np.log(c.to_numpy())) for c in frame if c.name != "year"}


def read_prices(path: str | Path, tables: Tables | None = None) -> dict[str, Prices]:
    name, frame, indices = _table("index_file", path, tables, ["year"])
    prices = {}
    for index in indices:
        known = frame.drop_nulls(index).sort("year")
        years, levels = known["year"].to_numpy(), known[index].to_numpy()
        if len(years) < 2:
            raise InputError(f"{name}: {index} needs a level for at least two years.")
        require(name, known, levels > 0, f"{index} is not positive. Give levels, not rates")
        follows = np.diff(years, prepend=years[0] - 1) == 1
        require(name, known, follows, f"{index} repeats or skips a year. Give each year once")
        steady = np.abs(np.diff(np.log(levels), prepend=np.log(levels[0]))) <= np.log(LARGEST_MOVE)
        require(name, known, steady, f"{index} doubles or halves. Give levels on one base")
        prices[index] = Prices(int(years[0]), np.log(levels))
    return prices


def read_scenarios(path: str, tables: Tables | None = None) -> ScenarioSet:
    name, frame, indices = _table("scenario_file", path, tables, ["scenario", "year"])
    frame = frame.sort("scenario", "year")
    for index in indices:
        rates = frame[index].to_numpy()
        fault = f"{index} is not a rate from {LOWEST_RATE} to {HIGHEST_RATE}. Write 6% as 0.06"
        require(name, frame, (rates >= LOWEST_RATE) & (rates <= HIGHEST_RATE), fault)
    years = frame["year"].to_numpy()
    first, count = int(years.min()), int(np.ptp(years)) + 1
    in_turn = years == first + np.arange(len(years)) % count
    whole = frame.select(pl.len().over("scenario") == count).to_series().to_numpy()
    fault = f"every scenario needs each year from {first} to {years.max()}, once"
    require(name, frame, in_turn & whole, fault)
    by_index = {i: np.log1p(frame[i].to_numpy()).reshape(-1, count).T for i in indices}
    return ScenarioSet(name, first, by_index)


def _table(
    setting: str, path: str | Path, tables: Tables | None, keys: list[str]
) -> tuple[str, pl.DataFrame, list[str]]:
    """The file's name, its rows as numbers, and the names of its indices."""
    name, frame = Path(path).name, side_table(f"structural.{setting}", path, tables, *zip(keys))
    indices = frame.drop("ROW", *keys).columns
    if not indices or frame.is_empty():
        raise InputError(f"{name} lacks a column or has no rows. Give a column for each index.")
    for key in keys:
        require(name, frame, frame[key].is_not_null(), f"{key} is blank. Fill it in")
    for column in ["year", *indices]:
        numbers = frame[column].cast(pl.Int32 if column == "year" else pl.Float64, strict=False)
        read = numbers.is_finite().fill_null(False) | frame[column].is_null()
        require(name, frame, read, f"{column} is not a plain number. Correct it")
        frame = frame.with_columns(numbers)
    return name, frame, indices
