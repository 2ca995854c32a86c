"""Offers each row of a sheet to the table being read, and then to each layout's reader."""

from rrvar.intake.grids.sheet import Row
from rrvar.intake.layouts import across, long_table, part_one, triangle
from rrvar.intake.layouts.walk import Walk

#: Each returns the position after the rows that it took, or None if no table of its starts here.
READERS = (long_table.start, across.start, triangle.start, part_one.start)
#: A sheet in which this many rows pass without a table holds none.
SEARCH_ROWS = 2_000


class Scan(Walk):
    def run(self) -> "Scan":
        self.current = part_one.PartOne() if self.names.part == "1" else None
        rows = enumerate(self.sheet.rows())
        while step := next(rows, None):
            if (stop := self._offer(*step)) > step[0] + 1:
                rows = enumerate(self.sheet.rows(stop), stop)
            if len(self.pending) > SEARCH_ROWS and not self.tables and not self.current:
                break
        self.close()
        self.keep([], held=0)
        return self

    def _offer(self, position: int, row: Row) -> int:
        for reader in (self.current.take, *READERS) if self.current else READERS:
            if stop := reader(self, position, row):
                return stop
        said = self.said([row])
        if said.part or said.statement_year:
            self.close()
        self.remark(row)
        return position + 1
