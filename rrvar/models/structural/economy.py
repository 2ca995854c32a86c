"""Each price index as known at the as-of year, and each line's blend of them.

Rates are logarithmic throughout, so that years add up.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.errors import InputError
from rrvar.models.structural.files import Prices, read_prices, shipped_prices
from rrvar.models.structural.settings import StructuralSettings
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.tables.schema import Tables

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
