"""Future inflation: scenarios, and what they do to payments. Sections 3.5 and 3.7."""

from functools import cached_property, reduce

import numpy as np

from rrvar.errors import InputError
from rrvar.models.structural.draws import Draws
from rrvar.models.structural.economy import GENERAL, Blend, Economy
from rrvar.models.structural.files import ScenarioSet
from rrvar.models.structural.horizons import HORIZONS
from rrvar.models.structural.inflation import butsic
from rrvar.models.structural.payments import NODES, YEARS
from rrvar.models.structural.settings import StructuralSettings
from rrvar.stats.arrays import FloatArray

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
