"""Reads price indices and economic scenarios. Nothing else in the model touches a file."""

import io
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import polars as pl

import rrvar.data
from rrvar.errors import InputError
from rrvar.stats.arrays import FloatArray

CPI = rrvar.data.FOLDER / "cpi.csv"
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


def read_prices(path: str | Path) -> dict[str, Prices]:
    return _prices(*_named_content(path, "index_file"))


def read_scenarios(path: str) -> ScenarioSet:
    return _scenarios(*_named_content(path, "scenario_file"))


def _named_content(path: str | Path, setting: str) -> tuple[str, bytes]:
    try:
        return Path(path).name, Path(path).read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the setting structural.{setting}."
        ) from None


@lru_cache(maxsize=4)
def _prices(name: str, content: bytes) -> dict[str, Prices]:
    frame, indices = _table(name, content, ["year"])
    prices = {}
    for index in indices:
        known = frame.drop_nulls(index).sort("year")
        years, levels = known["year"].to_numpy(), known[index].to_numpy()
        if len(years) < 2:
            raise InputError(f"{name}: {index} needs a level for at least two years.")
        _require(name, known, levels > 0, f"{index} is not positive. Give levels, not rates")
        follows = np.diff(years, prepend=years[0] - 1) == 1
        _require(name, known, follows, f"{index} repeats or skips a year. Give each year once")
        steady = np.abs(np.diff(np.log(levels), prepend=np.log(levels[0]))) <= np.log(LARGEST_MOVE)
        _require(name, known, steady, f"{index} doubles or halves. Give levels on one base")
        prices[index] = Prices(int(years[0]), np.log(levels))
    return prices


@lru_cache(maxsize=1)
def _scenarios(name: str, content: bytes) -> ScenarioSet:
    frame, indices = _table(name, content, ["scenario", "year"])
    frame = frame.sort("scenario", "year")
    for index in indices:
        rates = frame[index].to_numpy()
        fault = f"{index} is not a rate from {LOWEST_RATE} to {HIGHEST_RATE}. Write 6% as 0.06"
        _require(name, frame, (rates >= LOWEST_RATE) & (rates <= HIGHEST_RATE), fault)
    years = frame["year"].to_numpy()
    first, count = int(years.min()), int(np.ptp(years)) + 1
    in_turn = years == first + np.arange(len(years)) % count
    whole = frame.select(pl.len().over("scenario") == count).to_series().to_numpy()
    fault = f"every scenario needs each year from {first} to {years.max()}, once"
    _require(name, frame, in_turn & whole, fault)
    by_index = {i: np.log1p(frame[i].to_numpy()).reshape(-1, count).T for i in indices}
    return ScenarioSet(name, first, by_index)


def _table(name: str, content: bytes, keys: list[str]) -> tuple[pl.DataFrame, list[str]]:
    """The file's rows, numbered as an editor shows them, and the names of its indices."""
    shape = f"Give a UTF-8 CSV file with the columns {', '.join(keys)} and one for each index."
    try:
        frame = pl.read_csv(io.BytesIO(content), infer_schema=False)
        frame = frame.rename(lambda column: column.strip().lower())
    except pl.exceptions.PolarsError:
        raise InputError(f"{name} cannot be read as a table. {shape}") from None
    indices = [column for column in frame.columns if column not in keys]
    frame = frame.select(pl.all().str.strip_chars().replace("", None))
    filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    if not indices or not set(keys) <= set(frame.columns) or not filled.any():
        raise InputError(f"{name} lacks a column or has no rows. {shape}")
    # Capitals keep the name apart from the file's own columns, which are now lower case.
    frame = frame.with_row_index("ROW", offset=2).filter(filled)
    for key in keys:
        _require(name, frame, frame[key].is_not_null().to_numpy(), f"{key} is blank. Fill it in")
    for column in ["year", *indices]:
        numbers = frame[column].cast(pl.Int32 if column == "year" else pl.Float64, strict=False)
        read = numbers.is_finite().fill_null(False) | frame[column].is_null()
        _require(name, frame, read.to_numpy(), f"{column} is not a plain number. Correct it")
        frame = frame.with_columns(numbers)
    return frame, indices


def _require(name: str, frame: pl.DataFrame, sound: np.ndarray, fault: str) -> None:
    if not sound.all():
        raise InputError(f"{name}, row {frame['ROW'][int(np.argmin(sound))]}: {fault}.")
