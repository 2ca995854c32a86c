"""A triangle's header row, with the rows that lie around it."""

from dataclasses import dataclass, field

from rrvar.intake.grids.sheet import Row
from rrvar.intake.layouts.triangle_header import Header


@dataclass
class Block:
    """`others` are the rows among and just beneath the years that have no accident year."""

    header: Row
    headers: list[Header]
    titles: list[Row]
    rows: list[Row] = field(default_factory=list)
    others: list[Row] = field(default_factory=list)
    foreign: Row | None = None  # a header of another kind, such as 12-24, that the rows are under

    def above(self, column: int, rows: int = 3) -> list[str]:
        """The texts of a header that is written over several rows."""
        near = [row for row in self.titles[-rows:] if abs(row.number - self.header.number) <= rows]
        stack = sorted([*near, self.header], key=lambda row: row.number)
        return [text for row in stack if (text := row.cells[column])]
