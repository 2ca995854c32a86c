"""Step 2 for the chain ladder: each book's factors, tail and timing, after selections."""

from dataclasses import dataclass, replace

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.structural.benchmarks import Benchmarks
from rrvar.models.structural.factors import (
    Factors,
    booked_tail,
    completed,
    extrapolated,
    first_of,
    late_reserve_variance,
    observed_factors,
    tail_variance,
)
from rrvar.models.structural.history import History
from rrvar.models.structural.selections import Selected
from rrvar.models.structural.settings import StructuralSettings
from rrvar.models.volume import material
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.triangles.chain_ladder import to_ultimate
from rrvar.triangles.panel import last_known


@dataclass(frozen=True)
class Development:
    """Variances are relative. With the tail off, its factor is 1 and its variances are 0."""

    factors: Factors
    borrowed: BoolArray  # (books, steps): a benchmark gave the mean or the variance
    assumed: BoolArray  # (books, steps): nothing gave the mean, so it is 1
    measured: BoolArray  # (books,): something gave some step a variance
    tail_factor: FloatArray
    tail_is_own: BoolArray
    tail_variance: FloatArray
    older_variance: FloatArray  # of the reserve of Prior rows and years past age 10
    decay: FloatArray
    paid_factors: FloatArray  # for the timing of payments
    paid_tail: FloatArray

    @property
    def to_ultimate(self) -> FloatArray:
        """From each age, shape (books, 10)."""
        return to_ultimate(self.factors.mean) * self.tail_factor[:, None]


def development_of(
    history: History,
    benchmarks: Benchmarks,
    selected: Selected,
    settings: RunSettings,
) -> Development:
    options = settings.of(StructuralSettings)
    by_volume = options.average == "volume"

    def factors_of(triangle: FloatArray) -> Factors:
        return observed_factors(material(triangle, options.min_volume), by_volume)

    def tail_of(triangle: FloatArray) -> FloatArray:
        # What is negligible at age 10 depends only on that age and on each year's latest amount.
        ends = np.stack([last_known(triangle), triangle[..., -1]], axis=-1)
        return booked_tail(material(ends, options.min_volume), history.booked)

    def on_basis(benchmark: dict[str, FloatArray]) -> FloatArray:
        return np.where(history.reported, benchmark["reported"].T, benchmark["paid"].T).T

    observed = factors_of(history.basis)
    line_mean, line_variance = on_basis(benchmarks.factors), on_basis(benchmarks.variances)
    factors = completed(observed, line_mean, line_variance)
    mean = first_of(selected.factors, factors.mean)
    selected_variance = (selected.factor_sds / mean) ** 2
    parameter = first_of(selected_variance / np.maximum(factors.count, 1), factors.parameter)
    factors = replace(
        factors,
        mean=mean,
        process=first_of(selected_variance, factors.process),
        parameter=parameter * options.parameter_risk,
    )
    own_mean = first_of(selected.factors, observed.mean)
    own_variance = first_of(selected_variance, extrapolated(observed))

    own_tail = first_of(selected.tail_factor, tail_of(history.actual_basis))
    tail = first_of(own_tail, on_basis(benchmarks.tails), 1.0)
    carried_on = tail_variance(factors.process + factors.parameter, benchmarks.decay)
    late = late_reserve_variance(history.booked, history.actual_paid)
    older = first_of(late, benchmarks.late_variance, 0.0) / (1 - benchmarks.decay**2)

    paid = first_of(factors_of(history.paid).mean, benchmarks.factors["paid"], 1.0)
    paid_tail = first_of(tail_of(history.actual_paid), benchmarks.tails["paid"], 1.0)
    used_tail = tail if settings.tail else np.ones_like(tail)
    return Development(
        factors=factors,
        borrowed=(np.isnan(own_mean) & ~np.isnan(line_mean))
        | (np.isnan(own_variance) & ~np.isnan(line_variance)),
        assumed=np.isnan(own_mean) & np.isnan(line_mean),
        measured=np.isfinite(first_of(own_variance, line_variance)).sum(axis=1) > 0,
        tail_factor=used_tail,
        tail_is_own=~np.isnan(own_tail),
        tail_variance=first_of((selected.tail_sd / tail) ** 2, carried_on) * settings.tail,
        older_variance=older * settings.tail,
        decay=benchmarks.decay,
        paid_factors=np.where(history.reported[:, None], paid, mean),
        paid_tail=np.where(history.reported, paid_tail, used_tail),
    )
