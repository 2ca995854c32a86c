"""Finds the header of a triangle: a run of ages or valuations. Several may share a row."""

from dataclasses import dataclass
from itertools import pairwise

from rrvar.intake.columns import LABELS, Column, recognised
from rrvar.intake.dates import age, is_month_edge, is_serial, moment, origin
from rrvar.intake.entries import Reading
from rrvar.intake.sheet import Cells
from rrvar.intake.wording import is_total

SIDE_FIELDS = (*LABELS, "entity", "group", "group_name", "premium", "accident_year")


@dataclass
class Header:
    periods: dict[int, str]  # by column
    calendar: bool
    span: range  # the columns that belong to this triangle
    sides: list[Column]
    label: int | None  # the column of accident years; found from the rows if it has no header

    def label_of(self, cells: Cells) -> str | None:
        """The row's accident year or Prior, if it is a row of this triangle."""
        if self.label is None:
            named = {column.position for column in self.sides}
            left = (i for i in reversed(range(min(self.periods))) if i not in named)
            self.label = next((i for i in left if origin(cells[i] or "")), None)
        text = None if self.label is None else cells[self.label]
        return text if text and origin(text) else None

    @property
    def is_numbering(self) -> bool:
        """Whether this may be only a statement's column numbers."""
        labels = list(self.periods.values())
        return not self.calendar and all((a := age(k)) and a.value <= 12 for k in labels[:3])


def triangle_headers(cells: Cells, reading: Reading) -> list[Header]:
    runs = _runs(cells)
    if not runs:
        return []
    sides = [c for c in recognised(cells, reading) if c.heading.field in SIDE_FIELDS]
    starts = [0, *(_boundary(cells, left, right) for (left, _), (right, _) in pairwise(runs))]
    headers: list[Header] = []
    for (periods, calendar), start, stop in zip(
        runs, starts, [*starts[1:], len(cells)], strict=True
    ):
        own = [c for c in sides if start <= c.position < stop]
        own = [c for c in own if c.position < min(periods) or c.heading.field == "premium"]
        years = [c for c in own if c.heading.field == "accident_year"]
        if not years and (not _is_regular(periods, calendar) or any(map(is_total, cells[:1]))):
            continue
        if headers and not years:
            own += [
                c for c in headers[-1].sides if c.heading.field not in ("premium", "accident_year")
            ]
        label = min(years, key=lambda c: c.heading.rank).position if years else None
        headers.append(Header(periods, calendar, range(start, stop), own, label))
    return headers


def _runs(cells: Cells) -> list[tuple[dict[int, str], bool]]:
    """Periods of one kind, up to the first that repeats. Column 0 is for accident years."""
    runs: list[tuple[dict[int, str], bool]] = []
    for position, text in enumerate(cells):
        calendar = _kind(text) if text and position else None
        if text is None or calendar is None:
            continue
        if runs and calendar != runs[-1][1] and len(runs[-1][0]) > 1:
            if position - max(runs[-1][0]) <= 2:
                continue  # "1 Year" and "2 Year" beside a statement's years
        elif runs and calendar == runs[-1][1] and text not in runs[-1][0].values():
            runs[-1][0][position] = text
            continue
        runs.append(({position: text}, calendar))
    return runs


def _kind(text: str) -> bool | None:
    """True for a valuation, False for an age."""
    if when := moment(text):
        return True if not is_serial(text) or is_month_edge(when) else None
    return False if age(text) else None


def _boundary(cells: Cells, left: dict[int, str], right: dict[int, str]) -> int:
    """Where the next triangle starts: after a blank column, if there is one between them."""
    between = range(max(left) + 1, min(right))
    return next((i for i in between if cells[i] is None), between.start)


def _is_regular(periods: dict[int, str], calendar: bool) -> bool:
    """Whether numbers with no "accident year" beside them are too regular to be amounts."""
    if len(periods) < 2:
        return False
    if calendar:
        years = sorted(when.year for label in periods.values() if (when := moment(label)))
        return all(later - earlier <= 2 for earlier, later in pairwise(years))
    values = sorted(a.value for label in periods.values() if (a := age(label)))
    steps = {later - earlier for earlier, later in pairwise(values)}
    return (
        min(steps) in (1, 3, 6, 12)
        and all(step % min(steps) == 0 for step in steps)
        and (values[0] <= 24 and max(steps) <= 2 * max(min(steps), 6))
    )
