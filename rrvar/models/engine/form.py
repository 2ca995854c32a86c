"""Which inputs a regression's equations read. A model is one `Form`."""

from dataclasses import dataclass

import numpy as np

from rrvar.stats.arrays import FloatArray

#: Ends the name of a term that is an input times the trait `size`.
BY_SIZE = "_by_size"


@dataclass(frozen=True)
class Form:
    """A signal shifts an accident year's change. A trait sets the width of the book's."""

    signals: tuple[str, ...]
    traits: tuple[str, ...]  # one of them is `size`
    tail_traits: tuple[str, ...]
    #: Signals and traits whose effect may differ between small books and large.
    signals_by_size: tuple[str, ...] = ()
    traits_by_size: tuple[str, ...] = ()
    #: Prior standard deviations of a signal's coefficient, and of the drift and each line's.
    signal_sd: float = 0.04
    drift_sd: tuple[float, float] | None = (0.1, 0.05)
    #: Standard deviation, in the scores of a $10 million book, of a drift that all its later
    #: years share and that no fit can know.
    unknown_drift: float = 0.0
    #: The same again, times `missing_years`: the panel's going concerns say less of how a start-up
    #: or a run-off drifts.
    idle_drift: float = 0.0
    #: False for an outcome that is reached in one step.
    later_years: bool = True

    @property
    def signal_terms(self) -> tuple[str, ...]:
        return (*self.signals, *(name + BY_SIZE for name in self.signals_by_size))

    @property
    def scale_terms(self) -> tuple[str, ...]:
        return (*self.traits, *(name + BY_SIZE for name in self.traits_by_size))

    def trait(self, traits: FloatArray, *names: str) -> FloatArray:
        """These columns of an array of shape (books, traits)."""
        return traits[:, [self.traits.index(name) for name in names]]

    def signal_columns(self, signals: FloatArray, size: FloatArray) -> FloatArray:
        """From (books, signals) to (books, signal_terms)."""
        return np.column_stack([signals, signals[:, self._sized] * size[:, None]])

    def slopes(self, coefficients: FloatArray, size: FloatArray) -> FloatArray:
        """What each signal is multiplied by in books of these sizes, shape (books, signals)."""
        count = len(self.signals)
        slopes = np.tile(coefficients[:count], (len(size), 1))
        slopes[:, self._sized] += size[:, None] * coefficients[count:]
        return slopes

    @property
    def _sized(self) -> list[int]:
        return [self.signals.index(name) for name in self.signals_by_size]
