"""Adding lines together, and sharing the total's VaR out again by TVaR contribution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.stats.measures import quantiles, tail_size
from rrvar.triangles.chain_ladder import ratio


@dataclass(frozen=True)
class Split:
    """Arrays have shape (parts, horizons), where the parts are the lines and then their total."""

    ordered: list[FloatArray]  # each part's trials in ascending order, (horizons, trials)
    mean: FloatArray
    var: FloatArray
    tvar: FloatArray
    contribution: FloatArray  # the mean in the total's tail trials
    tail: IntArray  # (lines, horizons, tail trials); each line's rank in those trials

    @cached_property
    def allocated(self) -> FloatArray:
        return self.allocate(self.mean, self.contribution)

    @property
    def diversification(self) -> FloatArray:
        by_line = (self.var - self.allocated)[:-1]
        return np.vstack([by_line, by_line.sum(axis=0)])

    def allocate(self, mean: FloatArray, contribution: FloatArray) -> FloatArray:
        """Each piece's own mean, plus its share of the total's VaR beyond the mean.

        Shares of the plain TVaR would blow up where a redundant reserve brings it near 0.
        """
        scale = ratio(self.var[-1] - self.mean[-1], self.tvar[-1] - self.mean[-1], 0.0)
        return mean + (contribution - mean) * scale


def split_of(ordered: list[FloatArray], ranks: Sequence[IntArray] | None, level: float) -> Split:
    """From each line's sorted trials and `copula_ranks`; a single line needs no ranks."""
    horizons, trials = ordered[0].shape
    cut = trials - tail_size(trials, level)
    if ranks is None:
        total = ordered[0]
        tail = np.broadcast_to(np.arange(cut, trials), (1, horizons, trials - cut))
    else:
        total, tail = _joined(ordered, ranks, cut)
    rows = np.arange(horizons)[:, None]
    mean = np.array([line.mean(axis=1) for line in ordered], dtype=float)
    in_tail = np.array([line[rows, places] for line, places in zip(ordered, tail, strict=True)])
    contribution = in_tail.mean(axis=2, dtype=float)
    var = [quantiles(line, level) for line in ordered]
    own_tail = [line[:, cut:].mean(axis=1, dtype=float) for line in ordered]
    return Split(
        ordered=[*ordered, total],
        mean=np.vstack([mean, mean.sum(axis=0)]),
        var=np.vstack([var, var if ranks is None else quantiles(total, level)]),
        tvar=np.vstack([own_tail, contribution.sum(axis=0)]),
        contribution=np.vstack([contribution, contribution.sum(axis=0)]),
        tail=tail,
    )


def _joined(
    ordered: list[FloatArray], ranks: Sequence[IntArray], cut: int
) -> tuple[FloatArray, IntArray]:
    total = np.zeros_like(ordered[0])
    tail = []
    for horizon, (row, rank) in enumerate(zip(total, ranks, strict=True)):
        for line, places in zip(ordered, rank, strict=True):
            row += line[horizon].take(places, mode="wrap")
        joint = row.copy()
        row.sort()
        tail.append(rank[:, _worst(joint, row[cut], len(row) - cut)])
    return total, np.stack(tail, axis=1)


def _worst(values: FloatArray, least: float, count: int) -> IntArray:
    found = np.flatnonzero(values >= least)
    return found if len(found) == count else found[values[found].argsort(kind="stable")[-count:]]


def confidence(ordered: FloatArray, amounts: FloatArray) -> FloatArray:
    """The share of each sorted row's trials that its amount covers."""
    rows = zip(ordered, amounts.astype(ordered.dtype), strict=True)
    return np.array([row.searchsorted(amount, "right") for row, amount in rows]) / ordered.shape[1]
