"""Standard normal shocks, keyed by name, which the books of a job share."""

import numpy as np

from rrvar.stats.arrays import FloatArray
from rrvar.stats.distributions import normal_strata
from rrvar.stats.streams import stream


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
