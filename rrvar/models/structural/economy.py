"""Each price index as known at the as-of year, and how a line's blend of them inflates claims.

Section 3.3. Rates are logarithmic throughout, so that years add up.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from rrvar.errors import InputError
from rrvar.intake.side_files import price_index, require, side_table
from rrvar.models.structural.settings import StructuralSettings
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import carried_forward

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


GENERAL = "general"
#: Round judgements of the part of a line's costs that is medical. They are not estimates.
MEDICAL_SHARES = {"wkcomp": 0.5, "medmal": 0.5, "ppauto": 0.25, "comauto": 0.25}
#: An autoregression on fewer yearly rates than this is noise.
FEWEST_RATES = 10
#: Keeps the generator stationary where an index trends throughout the fitted years.
HIGHEST_PERSISTENCE = 0.95


@dataclass(frozen=True)
class Dynamics:
    """A rate's gap from its centre follows x′ = persistence × x + volatility × shock."""

    persistence: float
    volatility: float
    correlation: float  # of its shock with that of general inflation
    rates: int  # how many it was fitted to


@dataclass(frozen=True)
class Index:
    last_year: int
    rates: FloatArray  # up to last_year
    expected: float
    dynamics: Dynamics

    @property
    def first_year(self) -> int:
        return self.last_year - len(self.rates)

    def excess(self, years: IntArray) -> FloatArray:
        """log(I ÷ R), the actual index over the expected one, with both 1 at the as-of year.

        Outside the years that it covers, the index is taken to move at the expected rate.
        """
        level = np.concatenate([[0.0], np.cumsum(self.rates - self.expected)])
        return level[np.clip(years - self.first_year, 0, len(self.rates))] - level[-1]


@dataclass(frozen=True)
class Blend:
    """How inflation reaches one line: a geometric mix of indices, and Butsic's α."""

    weights: tuple[tuple[str, float], ...]
    alpha: float


@dataclass(frozen=True)
class Economy:
    as_of: int
    indices: dict[str, Index]

    def expected(self, blend: Blend) -> float:
        return sum(weight * self.indices[name].expected for name, weight in blend.weights)

    def excess(self, blend: Blend, years: IntArray) -> FloatArray:
        return np.sum([w * self.indices[name].excess(years) for name, w in blend.weights], axis=0)


def blend_of(line: str, proxy: str, settings: StructuralSettings) -> Blend:
    medical = MEDICAL_SHARES.get(line, MEDICAL_SHARES.get(proxy, 0.0))
    default = {GENERAL: 1 - medical, "medical": medical}
    weights = settings.indices.get(line, settings.indices.get(proxy, default))
    return Blend(
        tuple(sorted((name.lower(), weight) for name, weight in weights.items() if weight)),
        settings.alphas.get(line, settings.alphas.get(proxy, settings.alpha)),
    )


def has_prices(as_of: int, tables: Tables | None = None) -> bool:
    """False too for years that are only numbered."""
    return len(shipped_prices(tables)[GENERAL].rates_to(as_of)) >= FEWEST_RATES


def economy_at(as_of: int, settings: StructuralSettings, tables: Tables | None = None) -> Economy:
    shipped = shipped_prices(tables)
    if not has_prices(as_of, tables):
        earliest = shipped[GENERAL].first_year + FEWEST_RATES
        raise InputError(
            f"The structural model needs an as-of year of {earliest} or later, not {as_of}. "
            "Leave it out of --models."
        )
    prices = shipped | (read_prices(settings.index_file, tables) if settings.index_file else {})
    _require_known(prices, settings)
    cpi = shipped[GENERAL]
    known = {name: p if len(p.rates_to(as_of)) else cpi for name, p in prices.items()}
    expected = {name: smoothed(p.rates_to(as_of), settings.smoothing) for name, p in known.items()}
    shift = 0.0
    if settings.expected_inflation is not None:
        shift = float(np.log1p(settings.expected_inflation)) - expected[GENERAL]
    fitted = {n: p if len(p.rates_to(as_of)) >= FEWEST_RATES else cpi for n, p in prices.items()}
    indices = {}
    for name, series in prices.items():
        rates = series.rates_to(as_of)
        dynamics = fit_dynamics(fitted[name], fitted[GENERAL], as_of, settings.economy_years)
        last_year = min(series.first_year + len(rates), as_of)
        indices[name] = Index(last_year, rates, expected[name] + shift, dynamics)
    return Economy(as_of, indices)


def smoothed(rates: FloatArray, beta: float) -> float:
    """E′ = βE + (1 − β)O, run through the history from its first rate. Section 3.7."""
    weights = (1 - beta) * beta ** np.arange(len(rates))[::-1]
    return float(weights @ rates + beta ** len(rates) * rates[0])


def fit_dynamics(prices: Prices, general: Prices, as_of: int, years: int) -> Dynamics:
    """Least squares of each year's rate on the one before, over the latest years."""
    persistence, errors = _autoregression(prices, as_of, years)
    _, general_errors = _autoregression(general, as_of, years)
    shared = sorted(errors.keys() & general_errors.keys())
    own, other = (np.array([e[year] for year in shared]) for e in (errors, general_errors))
    scale = np.sqrt((own @ own) * (other @ other))
    return Dynamics(
        persistence=persistence,
        volatility=float(np.sqrt(sum(e * e for e in errors.values()) / (len(errors) - 2))),
        correlation=float(np.clip(own @ other / scale, -1, 1)) if scale > 0 else 0.0,
        rates=len(errors) + 1,
    )


def _autoregression(prices: Prices, as_of: int, years: int) -> tuple[float, dict[int, float]]:
    """The slope, and the residuals by year."""
    known = prices.rates_to(as_of)
    rates = known[-years:]
    before, after = rates[:-1] - rates[:-1].mean(), rates[1:] - rates[1:].mean()
    slope = before @ after / (before @ before) if before.any() else 0.0
    slope = float(np.clip(slope, -HIGHEST_PERSISTENCE, HIGHEST_PERSISTENCE))
    end = prices.first_year + len(known) + 1
    return slope, dict(zip(range(end - len(after), end), after - slope * before, strict=True))


def _require_known(prices: dict[str, Prices], settings: StructuralSettings) -> None:
    for line, weights in settings.indices.items():
        for name in weights:
            if name.lower() not in prices:
                raise InputError(
                    f"Setting structural.indices gives {line} the index {name!r}, but there are "
                    f"only {', '.join(prices)}. Add its history to structural.index_file."
                )


def butsic(
    accident: FloatArray | float, payment: FloatArray | float, alpha: FloatArray | float
) -> FloatArray:
    """The log of the blended index Q, from the log index at the accident and payment dates.

    Formula 3.1 as its prose describes it. As printed, it divides by I(d) in place of I(0), and
    then α does nothing under constant inflation.
    """
    return np.asarray(alpha * accident + (1 - alpha) * payment)


def adjustments(excess: FloatArray, alpha: FloatArray, ages: int) -> FloatArray:
    """A = Q(actual) ÷ Q(expected), shape (books, years, ages). Formula 3.2.

    `excess` is log(I ÷ R) by year, shape (books, years). Its last year is the as-of year, which
    also serves for the cells that are still to come.
    """
    years = excess.shape[1]
    paid_in = np.minimum(np.arange(years)[:, None] + np.arange(ages), years - 1)
    return np.exp(butsic(excess[:, :, None], excess[:, paid_in], alpha[:, None, None]))


def normalised(paid: FloatArray, adjustment: FloatArray) -> FloatArray:
    """Cumulative paid with each year's payments divided by its A.

    What was paid during a hole counts as paid in the year that ends it.
    """
    payments = np.diff(np.nan_to_num(carried_forward(paid)), axis=-1, prepend=0.0)
    return np.where(np.isnan(paid), np.nan, np.cumsum(payments / adjustment, axis=-1))
