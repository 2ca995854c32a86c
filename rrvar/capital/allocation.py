"""Adding lines together, and sharing the total's VaR out again by TVaR contribution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.stats.measures import means, quantiles, tail_mean, tail_size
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
        return np.array([*by_line, by_line.sum(axis=0)])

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
    mean = np.array([means(line) for line in ordered])
    var = [quantiles(line, level) for line in ordered]
    own_tail = [tail_mean(line[:, cut:]) for line in ordered]
    if ranks is None:
        total, total_var, contribution = ordered[0], var[0], np.array(own_tail)
        tail = np.arange(cut, trials)[None, None].repeat(horizons, axis=1)
    else:
        total, tail = _joined(ordered, ranks, cut)
        rows, total_var = np.arange(horizons)[:, None], quantiles(total, level)
        in_tail = [line[rows, places] for line, places in zip(ordered, tail, strict=True)]
        contribution = tail_mean(np.array(in_tail))
    total_tvar = contribution.sum(axis=0)
    return Split(
        ordered=[*ordered, total],
        mean=np.array([*mean, mean.sum(axis=0)]),
        var=np.array([*var, total_var]),
        tvar=np.array([*own_tail, total_tvar]),
        contribution=np.array([*contribution, total_tvar]),
        tail=tail,
    )


def _joined(
    ordered: list[FloatArray], ranks: Sequence[IntArray], cut: int
) -> tuple[FloatArray, IntArray]:
    total = np.empty_like(ordered[0])
    tail = []
    # The later horizons share their ranks, and are dealt out together.
    for _, (first, *others) in groupby(range(len(ranks)), lambda horizon: id(ranks[horizon])):
        rows, rank = slice(first, first + len(others) + 1), ranks[first]
        joint = ordered[0][rows].take(rank[0], axis=1, mode="wrap")
        for line, places in zip(ordered[1:], rank[1:], strict=True):
            joint += line[rows].take(places, axis=1, mode="wrap")
        total[rows] = joint
        total[rows].sort()
        tail.append(rank[:, _worst(joint, total[rows, cut], joint.shape[1] - cut)])
    return total, np.concatenate(tail, axis=1)


def _worst(values: FloatArray, least: FloatArray, count: int) -> IntArray:
    """The places of each row's highest values. Of those that tie at `least`, the last are taken."""
    found = np.flatnonzero(values >= least[:, None])
    row, place = np.divmod(found, values.shape[1])
    if len(found) > count * len(values):
        ends = np.bincount(row).cumsum()[:, None]
        return place[np.lexsort((values[row, place], row))[ends - np.arange(count, 0, -1)]]
    return place.reshape(-1, count)


def confidence(ordered: FloatArray, amounts: FloatArray) -> FloatArray:
    """The share of each sorted row's trials that its amount, or each of its amounts, covers."""
    rows = zip(ordered, amounts.astype(ordered.dtype), strict=True)
    return np.array([row.searchsorted(amount, "right") for row, amount in rows]) / ordered.shape[1]
