"""The future that a job's books share: horizons, shocks, dates of payment and inflation.

Sections 3.5 and 3.7.
"""

from functools import cached_property, reduce

import numpy as np

from rrvar.errors import InputError
from rrvar.models.structural.economy import GENERAL, Blend, Economy, ScenarioSet, butsic
from rrvar.models.structural.settings import StructuralSettings
from rrvar.stats.arrays import FloatArray
from rrvar.stats.distributions import normal_strata
from rrvar.stats.streams import stream
from rrvar.triangles.chain_ladder import ratio, to_ultimate
from rrvar.triangles.panel import LAST_AGE

#: The paper's two are the first and the last. The last is the run-off, however long it takes.
#: By year 9 every accident year has reached age 10.
HORIZONS: tuple[int, ...] = (1, 3, 5, 9, 10)
#: The years in which shocks arrive. The last stands for all the later ones too.
SHOCK_YEARS = LAST_AGE
#: (horizons, SHOCK_YEARS): 1 where the year has passed by the horizon.
PASSED = np.tri(SHOCK_YEARS)[np.array(HORIZONS) - 1]

EVERY_HORIZON = slice(None)
BOTH_ENDS = slice(None, None, len(HORIZONS) - 1)
RUN_OFF = slice(-1, None)


class Draws:
    """Each row holds the same evenly spaced quantiles in its own order: a Latin hypercube."""

    def __init__(self, seed: int, trials: int, *keys: str) -> None:
        self.seed, self.trials, self.keys = seed, trials, keys
        self._quantiles = normal_strata(trials).astype(np.float32)
        self._kept: dict[str, FloatArray] = {}

    def generator(self, name: str) -> np.random.Generator:
        return stream(self.seed, "structural", *self.keys, name)

    def kept(self, name: str, rows: int) -> FloatArray:
        """Shape (rows, trials), drawn only once."""
        if name not in self._kept:
            block = np.tile(self._quantiles, (rows, 1))
            self._kept[name] = self.generator(name).permuted(block, axis=1, out=block)
        return self._kept[name]

    def keep(self, name: str, block: FloatArray) -> None:
        """Use these shocks in place of independent ones."""
        self._kept[name] = block


#: Years over which payments are followed. Whatever is left is paid in the last of them.
YEARS = 40
#: The years at which inflation is evaluated. Between the later ones it is interpolated.
NODES = np.array([*range(1, 11), 13, 17, 25, YEARS])
#: (years 0 to YEARS, NODES). Year 0 holds what no longer moves, and has no weight.
TO_NODES = np.array(
    [np.interp(np.arange(YEARS + 1), NODES, unit, left=0) for unit in np.eye(len(NODES))]
).T


def payment_pattern(
    factors: FloatArray, tail_factor: FloatArray, decay: FloatArray, tail: bool
) -> FloatArray:
    """Shares of the unpaid amount by years from now, shape (books, ages 0 to 11, YEARS + 1).

    From paid factors. Age 0 is the coming accident year, and age 11 stands for all older ones.
    After age 10, `decay` is the share that stays unpaid from one year to the next. With the tail
    off, all that is unpaid at age 10 counts as paid then.
    """
    share_paid = 1 / (to_ultimate(factors) * np.maximum(tail_factor, 1)[:, None])
    # Recoveries are left out: as weights, they could turn inflation into a gain.
    early = np.maximum(np.diff(share_paid, axis=1, prepend=0.0), 0)
    run_off = (1 - decay[:, None]) * decay[:, None] ** np.arange(YEARS + 1)
    late = (1 - share_paid[:, -1:]) * run_off
    by_age = np.concatenate([np.zeros((len(early), 1)), early, late], axis=1)
    ages, years = np.arange(LAST_AGE + 2)[:, None], np.arange(1, YEARS + 1)
    pattern = by_age[:, ages + years]
    # Where the factors leave nothing to pay, open claims run off as the tail does.
    pattern = np.where(pattern.any(axis=2, keepdims=True), pattern, run_off[:, None, :YEARS])
    pattern[:, :, -1] /= 1 - decay[:, None]
    pattern = ratio(pattern, pattern.sum(axis=2, keepdims=True), 0.0)
    pattern = np.pad(pattern, ((0, 0), (0, 0), (1, 0)))
    if tail:
        return pattern
    last, times = np.maximum(LAST_AGE - ages, 0), np.arange(YEARS + 1)
    before = np.where(times < last, pattern, 0)
    return before + (times == last) * (1 - before.sum(axis=2, keepdims=True))


#: Unexpected costs are kept for reuse until they hold this many trials between them, about 170 MB.
TRIALS_KEPT = 600_000


class Scenarios:
    """One future for each trial. Every line of a job sees the same ones."""

    def __init__(
        self,
        economy: Economy,
        settings: StructuralSettings,
        draws: Draws,
        supplied: ScenarioSet | None = None,
    ) -> None:
        self.economy, self.settings, self.draws, self.supplied = economy, settings, draws, supplied
        self._extra_costs: dict[tuple[Blend, tuple[int, ...]], FloatArray] = {}
        self._surprises: dict[str, FloatArray] = {}

    def surprises(self, blend: Blend) -> FloatArray:
        """Each future year's rate less the rate expected today, shape (YEARS, trials)."""
        return reduce(np.add, (weight * self._of(name) for name, weight in blend.weights))

    def extra_cost(self, blend: Blend, horizons: slice) -> FloatArray:
        """A − 1 for a past accident year's payments, shape (horizons, NODES, trials)."""
        if (blend, HORIZONS) in self._extra_costs:
            return self._extra_costs[blend, HORIZONS][horizons]
        wanted = HORIZONS[horizons]
        if (blend, wanted) not in self._extra_costs:
            if len(self._extra_costs) * self.draws.trials >= TRIALS_KEPT:
                self._extra_costs.clear()
            level = revised_levels(self.surprises(blend), self.settings.smoothing, wanted)
            for each in level:  # one horizon at a time, to need less memory
                np.subtract(np.exp(butsic(0.0, each, blend.alpha)), 1, out=each)
            self._extra_costs[blend, wanted] = level
        return self._extra_costs[blend, wanted]

    def coming_year(self, blend: Blend) -> FloatArray:
        """What the coming accident year's own date adds to A, shape (trials,)."""
        first = reduce(np.add, (weight * self._of(name)[0] for name, weight in blend.weights))
        return np.exp(butsic(first, 0.0, blend.alpha))

    def _of(self, name: str) -> FloatArray:
        if name not in self._surprises:
            made = self._read(name, self.supplied) if self.supplied else self._generate(name)
            self._surprises[name] = made
        return self._surprises[name]

    @cached_property
    def _drift(self) -> float:
        rate = self.settings.future_inflation
        general = self.economy.indices[GENERAL]
        return 0.0 if rate is None else float(np.log1p(rate)) - general.expected

    def _generate(self, name: str) -> FloatArray:
        dynamics = self.economy.indices[name].dynamics
        shocks = self.draws.kept(f"inflation {GENERAL}", YEARS)
        if name != GENERAL:
            own = self.draws.kept(f"inflation {name}", YEARS)
            shocks = dynamics.correlation * shocks + (1 - dynamics.correlation**2) ** 0.5 * own
        gaps = shocks * (dynamics.volatility * self.settings.inflation_volatility)
        for year in range(1, YEARS):
            gaps[year] += dynamics.persistence * gaps[year - 1]
        return gaps + self._drift

    def _read(self, name: str, supplied: ScenarioSet) -> FloatArray:
        """Scenarios take turns, so each is used equally often. Later years are as expected."""
        if name not in supplied.rates:
            raise InputError(
                f"{supplied.name} has no column {name!r}, which a line's index needs. "
                "Add it, or change the setting structural.indices."
            )
        rates = supplied.rates[name][:YEARS]
        centre = rates.mean(axis=1, keepdims=True)
        rates = centre + self.settings.inflation_volatility * (rates - centre)
        order = self.draws.generator("scenarios").permutation(rates.shape[1])
        gaps = np.zeros((YEARS, self.draws.trials), dtype=np.float32)
        gaps[: len(rates)] = rates[:, np.resize(order, self.draws.trials)]
        gaps[: len(rates)] -= self.economy.indices[name].expected
        return gaps


def revised_levels(surprises: FloatArray, beta: float, horizons: tuple[int, ...]) -> FloatArray:
    """log(I ÷ R) at each payment date, as seen at each horizon: (horizons, NODES, trials).

    Up to the horizon it is observed. Beyond, it grows by the revision that exponential smoothing
    has made to the expected rate. The last horizon is the run-off, where all of it is observed.
    """
    observed = np.cumsum(surprises, axis=0)
    levels = np.empty((len(horizons), len(NODES), surprises.shape[1]), dtype=np.float32)
    revision = np.zeros_like(surprises[0])
    for year in range(1, max(horizons[:-1], default=0) + 1):
        revision = beta * revision + (1 - beta) * surprises[year - 1]
        if year in horizons:
            ahead = np.maximum(NODES - year, 0).astype(np.float32)[:, None]
            levels[horizons.index(year)] = observed[np.minimum(NODES, year) - 1] + ahead * revision
    levels[-1] = observed[NODES - 1]
    return levels
