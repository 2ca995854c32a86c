"""Future inflation: scenarios, and what they do to payments. Sections 3.5 and 3.7."""

from functools import cached_property

import numpy as np

from rrvar.arrays import FloatArray
from rrvar.errors import InputError
from rrvar.models.interface import HORIZONS
from rrvar.models.structural.draws import Draws
from rrvar.models.structural.economy import GENERAL, Blend, Economy
from rrvar.models.structural.files import ScenarioSet
from rrvar.models.structural.inflation import butsic
from rrvar.models.structural.payments import NODES, YEARS
from rrvar.settings.structural import StructuralSettings

#: Overlays are kept for reuse until they hold this many trials between them, about 170 MB.
TRIALS_KEPT = 300_000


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
        self._overlays: dict[Blend, FloatArray] = {}
        self._surprises: dict[str, FloatArray] = {}

    def surprises(self, blend: Blend) -> FloatArray:
        """Each future year's rate less the rate expected today, shape (YEARS, trials)."""
        for name, _ in blend.weights:
            if name not in self._surprises:
                made = self._read(name, self.supplied) if self.supplied else self._generate(name)
                self._surprises[name] = made
        return np.sum([weight * self._surprises[name] for name, weight in blend.weights], axis=0)

    def overlay(self, blend: Blend) -> FloatArray:
        """A − 1 for a past accident year's payments, shape (horizons, NODES, trials)."""
        if blend not in self._overlays:
            if len(self._overlays) * self.draws.trials >= TRIALS_KEPT:
                self._overlays.clear()
            level = revised_levels(self.surprises(blend), self.settings.smoothing)
            self._overlays[blend] = np.expm1(butsic(0.0, level, blend.alpha))
        return self._overlays[blend]

    def coming_year(self, blend: Blend) -> FloatArray:
        """What the coming accident year's own date adds to A, shape (trials,)."""
        self.overlay(blend)
        first = np.sum([w * self._surprises[name][0] for name, w in blend.weights], axis=0)
        return np.exp(butsic(first, 0.0, blend.alpha))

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


def revised_levels(surprises: FloatArray, beta: float) -> FloatArray:
    """log(I ÷ R) at each payment date, as seen at each horizon: (horizons, NODES, trials).

    Up to the horizon it is observed. Beyond, it grows by the revision that exponential smoothing
    has made to the expected rate. The last horizon is the run-off, where all of it is observed.
    """
    observed = np.cumsum(surprises, axis=0)
    levels = np.empty((len(HORIZONS), len(NODES), surprises.shape[1]), dtype=np.float32)
    revision = np.zeros_like(surprises[0])
    for horizon in HORIZONS[:-1]:
        revision = beta * revision + (1 - beta) * surprises[horizon - 1]
        ahead = np.maximum(NODES - horizon, 0).astype(np.float32)[:, None]
        levels[horizon - 1] = observed[np.minimum(NODES, horizon) - 1] + ahead * revision
    levels[-1] = observed[NODES - 1]
    return levels
