"""Standard normal shocks, keyed by name, which the books of a job share."""

from functools import lru_cache

import numpy as np

from rrvar.stats.arrays import FloatArray
from rrvar.stats.distributions import normal_strata
from rrvar.stats.streams import stream

#: Up to this many trials, about 50 MB, a process keeps its shocks from one job to the next.
MOST_TRIALS_KEPT = 50_000


class Draws:
    """Each row holds the same evenly spaced quantiles in its own order: a Latin hypercube."""

    def __init__(self, seed: int, trials: int, *keys: str) -> None:
        self.seed, self.trials, self.keys = seed, trials, keys
        self._quantiles = normal_strata(trials).astype(np.float32)
        self._kept: dict[str, FloatArray] = {}

    def generator(self, name: str) -> np.random.Generator:
        return stream(self.seed, "structural", *self.keys, name)

    def fresh(self, name: str, rows: int) -> FloatArray:
        """Shape (rows, trials)."""
        block = np.tile(self._quantiles, (rows, 1))
        return self.generator(name).permuted(block, axis=1, out=block)

    def kept(self, name: str, rows: int) -> FloatArray:
        """As `fresh`, but drawn only once."""
        if name not in self._kept:
            self._kept[name] = self.fresh(name, rows)
        return self._kept[name]

    def keep(self, name: str, block: FloatArray) -> None:
        """Use these shocks in place of independent ones."""
        self._kept[name] = block


def shared_draws(seed: int, trials: int) -> Draws:
    return _kept_draws(seed, trials) if trials <= MOST_TRIALS_KEPT else Draws(seed, trials)


@lru_cache(maxsize=2)  # the run's trials, and the fewer that search for an implausible VaR's cause
def _kept_draws(seed: int, trials: int) -> Draws:
    return Draws(seed, trials)
