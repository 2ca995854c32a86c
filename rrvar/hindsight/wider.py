"""The books outside the protocol, which are scored as slices of their own."""

import numpy as np

from rrvar.hindsight.cases import OPEN_YEARS
from rrvar.stats.arrays import BoolArray, FloatArray, TextArray
from rrvar.triangles.panel import Panel
from rrvar.triangles.position import Position

YOUNGEST, YOUNG, RUN_OFF = "young, 1–4 years", "young, 5–8 years", "run-off"
SMALL, AGGREGATES, TOTAL = "small, $0.1–1 million", "aggregates", "industry total"
#: The kind of each slice. None of their cases is among the protocol's.
KINDS = {
    YOUNGEST: "history",
    YOUNG: "history",
    RUN_OFF: "history",
    SMALL: "small",
    AGGREGATES: "aggregate",
}
#: With the largest books, which are among the protocol's, these are published together.
WIDER = ("large", *KINDS.values())

#: With up to this many accident years, none is old enough to show how the book settles.
FEWEST_YEARS = 4
#: In thousands. Below the first, filings rounded to thousands move mostly by rounding.
SMALL_RESERVES = (100.0, 1000.0)
#: An aggregate's outcome is that of the members who went on filing, if they held this share of
#: its reserve. A few books leave a real panel every year.
FOLLOWED_SHARE = 0.95


def history_slices(opened: BoolArray) -> TextArray:
    """From which of the nine years opened with a reserve, newest first. Empty if all did."""
    years = opened.sum(axis=1)
    rules = [~opened[:, 0], years <= FEWEST_YEARS, years < OPEN_YEARS]
    return np.select(rules, [RUN_OFF, YOUNGEST, YOUNG], "")


def wider_slices(position: Position, min_reserve: float) -> TextArray:
    """Each book's slice, or empty if it has none. A small book is small, whatever its history."""
    reserve = position.total_reserve
    history = history_slices(position.initial_reserve[:, :OPEN_YEARS] > 0)
    small = (reserve >= SMALL_RESERVES[0]) & (reserve < min(SMALL_RESERVES[1], min_reserve))
    return np.select([small, reserve >= min_reserve], [SMALL, history], "")


def aggregate_changes(
    members: Panel, position: Position, changes: FloatArray, lines: TextArray
) -> tuple[FloatArray, BoolArray]:
    """Each line's sum of its members' `changes`, and by horizon whether every member is in it."""
    followed = ~np.isnan(changes.sum(axis=2))
    member = (lines[:, None] == members.line).astype(np.float64)
    reserve = np.abs(position.total_reserve)
    held = member @ reserve
    share = (member * reserve) @ followed / np.where(held > 0, held, np.nan)[:, None]
    total = np.tensordot(member, np.where(followed[..., None], changes, 0), 1)
    grossed_up = total / np.where(share >= FOLLOWED_SHARE, share, np.nan)[..., None]
    return grossed_up, member @ ~followed == 0
