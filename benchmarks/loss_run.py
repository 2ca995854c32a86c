"""`rrvar check` on loss runs and on payment transactions, as their rows grow tenfold."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from measure import RRVAR, measured, print_table

ROWS = (100_000, 1_000_000)
FIRST_YEAR, LAST_YEAR = 2010, 2019
LINES = ("Commercial Auto", "General Liability", "Workers' Compensation")
#: The share of a claim's unpaid cost that is paid in a year.
PACE = 0.4
PAYMENTS_TO_A_CLAIM = 5


def claims(count: int, rng: np.random.Generator) -> pl.DataFrame:
    days = np.arange(f"{FIRST_YEAR}-01-01", f"{LAST_YEAR + 1}-01-01", dtype="datetime64[D]")
    return pl.DataFrame(
        {
            "Claim Number": [f"CL-{number:08}" for number in range(count)],
            "Line of Business": rng.choice(LINES, count),
            "Date of Loss": rng.choice(days, count),
            "cost": rng.lognormal(8, 1.5, count),
        }
    )


def valuations(rows: int, rng: np.random.Generator) -> pl.DataFrame:
    """Each claim at every year-end since its loss, which makes 5.5 rows to a claim on average."""
    opened, year = pl.col("Date of Loss").dt.year(), pl.col("year")
    unpaid = pl.col("cost") * (1 - PACE) ** (year - opened + 1)
    history = claims(rows // 5, rng).with_columns(year=pl.int_ranges(opened, LAST_YEAR + 1))
    return (
        history.explode("year")
        .head(rows)
        .with_columns(
            pl.date(year, 12, 31).alias("Valuation Date"),
            (pl.col("cost") - unpaid).alias("Paid ($)"),
            unpaid.alias("Case Reserve ($)"),
        )
        .sort("year", maintain_order=True)
        .drop("cost", "year")
    )


def payments(rows: int, rng: np.random.Generator) -> pl.DataFrame:
    """In order of payment, as a ledger is. Late claims pay sooner, to end by the last year."""
    ledger = pl.concat([claims(rows // PAYMENTS_TO_A_CLAIM, rng)] * PAYMENTS_TO_A_CLAIM)
    loss = pl.col("Date of Loss")
    wait = (pl.date(LAST_YEAR, 12, 31) - loss).dt.total_days() * pl.Series(rng.beta(1, 3, rows))
    return (
        ledger.with_columns(
            (loss + pl.duration(days=wait.cast(pl.Int64))).alias("Payment Date"),
            (pl.col("cost") * pl.Series(rng.random(rows))).alias("Paid ($)"),
        )
        .sort("Payment Date", maintain_order=True)
        .drop("cost")
    )


def main() -> None:
    table = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "claims.csv")
        for name, write in (("Claims at each year-end", valuations), ("Payments", payments)):
            runs = []
            for rows in ROWS:
                write(rows, np.random.default_rng(0)).write_csv(path, float_precision=2)
                runs.append(run := measured(*RRVAR, "check", path))
                figures = f"{run.seconds:.1f}", f"{run.seconds / runs[0].seconds:.1f}"
                table.append((f"{name}, {rows:,} rows", *figures, f"{run.peak_gb:.2f}"))
    print_table(("Work", "Seconds", "Ratio", "Peak GB"), table)


if __name__ == "__main__":
    main()
