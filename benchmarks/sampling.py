"""The Monte Carlo error of the one-year 99.5% quantile for the time spent, model by model.

The error is the spread between seeds. `var_se` is what independent trials would give, so their
ratio is the gain from a model's stratified or Sobol draws.
"""

import time

import polars as pl
from measure import print_table

import rrvar

SEEDS = 16
COMPANIES = ["620", "715", "1767", "7080"]


def main() -> None:
    calibration = rrvar.calibrate(hindsight=False)
    cells = calibration["cells"].filter(pl.col("company").is_in(COMPANIES))
    rows = []
    for model in calibration.settings.models:
        start = time.process_time()
        risk = pl.concat(
            rrvar.assess(cells, calibration, as_of=2007, models=[model], seed=seed, workers=1)[
                "risk"
            ].filter(horizon=1)
            for seed in range(SEEDS)
        )
        per_book = (time.process_time() - start) / risk.height
        books = risk.group_by("company", "line").agg(
            error=pl.col("var").std() / pl.col("rrvar").mean(),
            independent=pl.col("var_se").mean() / pl.col("rrvar").mean(),
        )
        error, independent = books.select("error", "independent").median().row(0)
        rows.append((f"`{model}`", f"{error:.1%}", f"{independent:.1%}", f"{1000 * per_book:.0f}"))
    headings = ("Model", "Error ÷ RRVaR", "With independent trials", "CPU ms a book, in `assess`")
    print_table(headings, rows)


if __name__ == "__main__":
    main()
