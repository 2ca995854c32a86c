"""Whether booking less, for the same claims, lowers the capital that `conditional` asks for.

Only the latest diagonal's booked reserve changes, through bulk. With files as arguments, the
table between their `<!-- scoreboard booking -->` markers is rewritten. Run it from the repository's
root, as `python -m benchmarks.booking`.
"""

import sys
from pathlib import Path

import polars as pl
from tabulate import tabulate

import rrvar
from rrvar.hindsight.cases import is_case, open_position
from rrvar.triangles.panel import CALENDAR_YEAR, known_at
from scripts.scoreboard_pages import update_page

#: In thousands. The books are the protocol's cases of this size at the last valuation.
LEAST_RESERVE = 10_000
CHANGES = {"30% less": -0.3, "10% less": -0.1, "20% more": 0.2}
BOOK = ["company", "line"]


def main() -> None:
    calibration = rrvar.calibrate(models=["conditional"], hindsight=False)
    as_of = calibration["valuation"]["as_of"][0]
    panel = known_at(calibration["cells"], as_of)
    panel = panel.take(is_case(open_position(panel), LEAST_RESERVE))
    books = pl.DataFrame({"company": panel.company.tolist(), "line": panel.line.tolist()})
    cells = calibration["cells"].filter(as_of >= CALENDAR_YEAR).join(books, on=BOOK, how="semi")

    def risk(change: float) -> pl.DataFrame:
        reserve = pl.col("ultimate") - pl.col("paid")
        more = pl.when(as_of == CALENDAR_YEAR).then(change * reserve).otherwise(0)
        rebooked = cells.with_columns(pl.col("ultimate") + more, pl.col("bulk") + more)
        results = rrvar.assess(rebooked, calibration, validation={"own_record": False})
        return results["risk"].with_columns(assets=pl.col("reserve") + pl.col("var"))

    before, rows = risk(0), []
    for label, change in CHANGES.items():
        both = risk(change).join(before, on=[*BOOK, "horizon"], suffix="_before")
        effects = [
            both.filter(horizon=horizon).select((pl.col(name) / pl.col(f"{name}_before")).median())
            for name, horizon in (("var", 1), ("var", 10), ("assets", 10))
        ]
        count = str(both.filter(horizon=1).height)
        rows.append([label, count, *(f"{effect.item() - 1:+.1%}" for effect in effects)])
    headings = ["Booked", "Books", "One-year VaR", "Ten-year VaR", "Reserve plus ten-year VaR"]
    board = tabulate(rows, headings, "github", disable_numparse=True)
    for page in sys.argv[1:]:
        update_page(Path(page), {"booking": board})
    print(board)


if __name__ == "__main__":
    main()
