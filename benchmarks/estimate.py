"""How near `indicated`'s estimate comes to unpaid claims that are known, or were booked later.

It always tries made-up books of many patterns, and checks the shipped panel's selected factors.
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

import rrvar
from rrvar.triangles.panel import CALENDAR_YEAR

QUICK = {"models": ["indicated"], "trials": 200, "workers": 1}
YEARS_BACK, FEWEST_YEARS = 3, 5
MADE_UP_BOOKS, VALUED, LIFETIME = 300, 2025, 60
#: A made-up book is kept if it has paid this share by its last age, but not nearly all at once.
LEAST_SEEN, MOST_AT_ONCE = 0.55, 0.97


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--truth", type=Path, help="a folder with books.csv and truth.csv")
    parser.add_argument("--filings", type=Path, help="cells with paid and booked amounts")
    given = parser.parse_args()
    calibration = rrvar.calibrate(as_of=2016, hindsight=False, **QUICK)

    def unpaid(cells: pl.DataFrame) -> pl.DataFrame:
        options = {"intake": {"units": "thousands"}, "validation": {"own_record": False}}
        years = rrvar.assess(cells, calibration, **QUICK, **options)["indicated_years"]
        return years.group_by("company").agg(estimate=pl.sum("indicated") - pl.sum("paid"))

    error = (pl.col("estimate") / pl.col("true_unpaid") - 1).alias("error")
    summary = {
        "books": pl.len(),
        "bias": error.median(),
        "size": error.abs().median(),
        "beyond_25%": (error.abs() > 0.25).mean(),
    }
    pl.Config(tbl_rows=-1, fmt_str_lengths=50, float_precision=3)
    cells, truth = made_up()
    print(unpaid(cells).join(truth, on="company").group_by("given").agg(**summary).sort("given"))
    if given.truth:
        cells = pl.read_csv(given.truth / "books.csv", infer_schema_length=None)
        found = unpaid(cells).join(pl.read_csv(given.truth / "truth.csv"), on="company")
        within = error.abs() <= pl.col("allowed_error")
        print(found.select("company", error, "allowed_error", within=within).sort("company"))
    if given.filings:
        cells, truth = cut_back(pl.read_csv(given.filings))
        by_year = cells.partition_by("valued", include_key=False)
        print(pl.concat(map(unpaid, by_year)).join(truth, on="company").select(**summary))

    factors = rrvar.run(hindsight=False, **QUICK)["indicated_factors"]
    above = factors.filter(pl.col("selected") > 1.1 * pl.max_horizontal("own", "industry"))
    print(f"{above.height} of the panel's {factors.height:,} factors are 10% above both sources")


def cut_back(cells: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each book some years earlier, and what its years then owed by its latest booking."""
    cells = cells.with_columns(valued=CALENDAR_YEAR.max().over("company") - YEARS_BACK)
    cells = cells.filter(pl.col("accident_year") <= pl.col("valued"))
    cells = cells.filter(pl.col("accident_year").n_unique().over("company") >= FEWEST_YEARS)
    since = CALENDAR_YEAR - pl.col("valued")
    owed = pl.col("ultimate").filter(since == YEARS_BACK).sum()
    owed -= pl.col("paid").filter(since == 0).sum()
    return cells.filter(since <= 0), cells.group_by("company").agg(true_unpaid=owed)


def made_up() -> tuple[pl.DataFrame, pl.DataFrame]:
    """Books of five families of pattern, fast and slow, short and long, growing and shrinking."""
    rng, cells, truth = np.random.default_rng(26), [], []
    while len(truth) < MADE_UP_BOOKS:
        families = [
            stats.weibull_min(rng.uniform(0.7, 1.8)),
            stats.gamma(rng.uniform(0.8, 3)),
            stats.fisk(rng.uniform(1.2, 2.8)),
            stats.lomax(rng.uniform(1, 3)),
            stats.lognorm(rng.uniform(0.7, 1.4)),
        ]
        family, median = families[len(truth) % 5], np.exp(rng.uniform(np.log(0.3), np.log(8)))
        paid = family.cdf(np.arange(1, LIFETIME + 1) * family.median() / median)
        paid, ages = paid / paid[-1], rng.choice([5, 7, 10, 10, 20])
        if paid[ages - 1] < LEAST_SEEN or paid[0] > MOST_AT_ONCE:
            continue
        case = 1 - paid - rng.uniform(0.5, 0.9) * (1 - paid) ** rng.uniform(1.3, 2)
        volume = 1e5 * rng.choice([0.9, 1, 1.03, 1.08, 1.2]) ** np.arange(ages)
        cost = volume * rng.lognormal(0, 0.06, ages)
        noise = rng.normal(1, rng.choice([0.03, 0.03, 0.1]), (2, ages, LIFETIME)) * cost[:, None]
        paid, case = (noise[0] * np.diff(paid, prepend=0)).cumsum(axis=1), noise[1] * case
        year, age = np.nonzero(np.tri(ages)[::-1])
        name, both = f"book {len(truth)}", rng.random() < 0.5
        book = {"company": name, "line": "other", "accident_year": VALUED + 1 - ages + year}
        book |= {"age": age + 1, "paid": paid[year, age]}
        if both:
            book |= {"reported": (paid + case)[year, age], "premium": volume[year] / 0.7}
        cells.append(pl.DataFrame(book))
        owed = paid[:, -1].sum() - np.diagonal(paid[::-1]).sum()
        truth.append((name, "paid, reported and premium" if both else "paid", owed))
    columns = ["company", "given", "true_unpaid"]
    return pl.concat(cells, how="diagonal"), pl.DataFrame(truth, columns, orient="row")


if __name__ == "__main__":
    main()
