"""Rehman & Klugman, CAS E-Forum, Spring 2009, sections 4 to 8."""

import numpy as np

from rrvar.models.rehman.book import Lognormal
from rrvar.models.rehman.company import allocate
from rrvar.models.rehman.model import MODEL
from rrvar.papers.running import Figures, cells_of, data, run_job
from rrvar.stats.arrays import FloatArray

NOTES = (
    "The second line's triangle is not published, so its parameters and the combined ones are fed "
    "in as printed. Those rows test the closed forms and the allocation, and no estimation.",
    "Misprints corrected: Table 3's means at ages 3 and 9 are negative, line 2's mu is -0.30759, "
    "and the combined ultimate is 1,005,345.",
    "These are the paper's closed forms. A run's `risk` uses the exact sum, whose tail is heavier.",
)
#: The paper numbers its years from 1, which is 2001 here.
AS_OF = 2012


def ultimates() -> FloatArray:
    triangle = np.full((12, 10), np.nan)
    for year, calendar_year, amount in data("rehman", "table1_ultimates").rows():
        triangle[year - 1, calendar_year - year] = amount
    return triangle


def figures() -> Figures:
    # The paper gives no paid losses, and these figures need none.
    outcome = run_job(MODEL, cells_of(AS_OF, ultimates(), ultimates() / 2), AS_OF, tail=False)
    for row in outcome.tables["rehman_errors"].to_dicts():
        yield f"table3_mean_d{row['age']}", row["mean"]
        yield f"table4_sd_d{row['age']}", row["sd"]
    for row in outcome.tables["rehman_years"].filter(horizon="run-off").to_dicts():
        yield f"table6_mean_ay{row['accident_year'] - 2000}", row["mu"]
        yield f"table6_sd_ay{row['accident_year'] - 2000}", row["sigma"]
    first = outcome.row("rehman_totals", horizon="run-off")
    yield from {"V": first["ultimate"], "mu": first["mu"], "sigma2": first["sigma"] ** 2}.items()
    yield from {"line1_mean": first["mean"], "line1_sd": first["sd"]}.items()

    value, mu, variance = data("rehman", "lines").drop("line").to_numpy().T
    lines = Lognormal(value[:2], mu[:2], np.sqrt(variance[:2]))
    combined = Lognormal(value[2], mu[2], np.sqrt(variance[2]))
    percentile, amounts = allocate(lines, float(combined.at(1.645)))
    yield from {"line2_mean": lines.mean[1], "line2_sd": lines.sd[1]}.items()
    yield from {"combined_mean": combined.mean, "combined_sd": combined.sd}.items()
    # The paper adds the first line's unrounded sd, but allocates with its rounded parameters.
    mu[0], variance[0] = first["mu"], first["sigma"] ** 2
    yield "independent_sd", Lognormal(value[:2], mu[:2], np.sqrt(variance[:2])).independent_sd()
    yield "combined_p95_z1645", combined.at(1.645)
    yield "allocation_percentile", 100 * percentile
    yield from {"allocation_line1": amounts[0], "allocation_line2": amounts[1]}.items()
