"""Finds the header of a triangle: a run of ages or valuations. Several may share a row."""

from dataclasses import dataclass
from itertools import pairwise

from rrvar.intake.entries import Reading
from rrvar.intake.grids.sheet import Cells, Row
from rrvar.intake.meaning.spelling import is_total
from rrvar.intake.meaning.time_labels import (
    age,
    is_month_edge,
    is_serial,
    moment,
    origin,
    origin_number,
)
from rrvar.intake.plan import LABELS
from rrvar.intake.propose.columns import Headed, recognised

#: Triangles side by side may share these columns, but not the others.
SHARED_FIELDS = (*LABELS, "entity", "group", "group_name")
SIDE_FIELDS = (*SHARED_FIELDS, "premium", "exposure", "accident_year", "currency", "split")
FEWEST_WITH_A_SLIP = 5


@dataclass
class Header:
    periods: dict[int, str]  # by column
    calendar: bool
    span: range  # the columns that belong to this triangle
    sides: list[Headed]
    label: int | None  # the column of accident years; found from the rows if it has no header
    left: list[int]  # where to look for it, nearest first
    numbered: bool = False  # the years are 1, 2, 3 or have two digits

    def label_of(self, cells: Cells) -> str | None:
        """The row's accident year or Prior, if it is a row of this triangle."""
        if self.label is None:
            years = (i for i in self.left if (t := cells[i]) and origin(t) and not is_serial(t))
            self.label = next(years, None)
        text = None if self.label is None else cells[self.label]
        is_year = text and (origin(text) or (self.numbered and origin_number(text) is not None))
        return text if is_year else None

    def look_for_numbers(self, rows: list[Row]) -> None:
        """Small numbers pass for years only if those just beneath the header count up by one."""
        if any(origin(row.cells[i] or "") for row in rows for i in self.left):
            return
        for i in self.left if self.label is None else [self.label]:
            numbers = [origin_number(text) for row in rows if (text := row.cells[i])][:3]
            counts = len(numbers) > 1 and all(
                a is not None and b in (a + 1, a - 99) for a, b in pairwise(numbers)
            )
            if counts and (self.label is not None or (numbers[0] or 0) <= 1):
                self.label, self.numbered = i, True
                return

    @property
    def is_numbering(self) -> bool:
        """Whether this may be only a statement's column numbers."""
        labels = list(self.periods.values())
        return not self.calendar and all((a := age(k)) and a.value <= 12 for k in labels[:3])


def triangle_headers(cells: Cells, reading: Reading) -> list[Header]:
    runs = _runs(cells, 1)  # the first column is for accident years
    if not runs:
        return []
    sides = [c for c in recognised(cells, reading) if c.heading.field in SIDE_FIELDS]
    if len(runs) == 1 and any(c.heading.field == "accident_year" for c in sides):
        runs = _runs(cells, 0)[-1:]
    starts = [0, *(_boundary(cells, left, right) for (left, _), (right, _) in pairwise(runs))]
    spans = [range(start, stop) for start, stop in pairwise([*starts, len(cells)])]
    headers: list[Header] = []
    for (periods, calendar), span in zip(runs, spans, strict=True):
        own = [column for column in sides if column.position in span]
        years = [column for column in own if column.heading.field == "accident_year"]
        is_row = is_total(cells[0]) or _is_years_row(cells, periods)
        if not years and (not _is_regular(periods, calendar) or is_row):
            continue
        label = min(years, key=lambda column: column.heading.rank).position if years else None
        own = [c for c in own if c not in years or c.position == label]
        if headers and not years:
            own += [c for c in headers[-1].sides if c.heading.field in SHARED_FIELDS]
        taken = {i for run, _ in runs for i in run}
        taken |= {c.position for c in sides if c.heading.field != "accident_year"}
        left = [i for i in reversed(range(min(periods))) if i not in taken]
        headers.append(Header(periods, calendar, span, own, label, left))
    return headers


def _is_years_row(cells: Cells, periods: dict[int, str]) -> bool:
    """Whether the row starts with an accident year, which its numbers do not go on from."""
    own, first = origin(cells[0] or ""), moment(periods[min(periods)])
    return own is not None and not (first and own.year and abs(first.year - own.year) <= 1)


def _runs(cells: Cells, start: int) -> list[tuple[dict[int, str], bool]]:
    """Periods of one kind, up to the first that repeats."""
    runs: list[tuple[dict[int, str], bool]] = []
    for position, text in enumerate(cells):
        calendar = _kind(text) if text and position >= start else None
        if text is None or calendar is None:
            continue
        if runs and calendar != runs[-1][1] and len(runs[-1][0]) > 1:
            if position - max(runs[-1][0]) <= 2:
                continue  # "1 Year" and "2 Year" beside a statement's years
        elif (
            runs and calendar == runs[-1][1] and _time(text) not in map(_time, runs[-1][0].values())
        ):
            runs[-1][0][position] = text
            continue
        runs.append(({position: text}, calendar))
    return runs


def _time(text: str) -> object:
    return moment(text) or age(text)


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
    # One mistyped age does not hide the header, so that the reader can name it.
    steps = {
        b - a for a, b in pairwise(values[:-1] if len(values) >= FEWEST_WITH_A_SLIP else values)
    }
    return (
        min(steps) in (1, 3, 6, 12)
        and all(step % min(steps) == 0 for step in steps)
        and (values[0] <= 24 and max(steps) <= 2 * max(min(steps), 6))
    )
