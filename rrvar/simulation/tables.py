"""The columns of the simulate stage's tables, so that each exists even with no rows."""

import polars as pl

from rrvar.tables.schema import Columns


def _numbers(names: str) -> Columns:
    return dict.fromkeys(names.split(), pl.Float64)


BOOK: Columns = {"model": pl.String, "company": pl.String, "line": pl.String}
HORIZON: Columns = {**BOOK, "horizon": pl.Int32}

RESULTS: dict[str, Columns] = {
    "risk": {
        **HORIZON,
        **_numbers("reserve mean sd var rrvar tvar level capital_ratio rrvar_ratio"),
        **_numbers("var_se mean_se floored_share"),
    },
    "quantiles": {**HORIZON, **_numbers("probability change")},
    "risk_by_year": {
        **HORIZON,
        "accident_year": pl.Int32,
        "is_prior": pl.Boolean,
        **_numbers("reserve mean tvar"),
    },
    "deficiency": {**HORIZON, **_numbers("deficiency probability probability_within")},
    "epd": {**BOOK, **_numbers("reserve epd_ratio epd_ratio_at_var target capital capital_ratio")},
    "refusals": {**BOOK, "code": pl.String, "reason": pl.String},
    "notes": {**BOOK, "note": pl.String, "implausible": pl.String},
}

#: What `capital` holds when no book was served. Otherwise it has more columns.
EMPTY_CAPITAL: Columns = {
    **HORIZON,
    **_numbers("reserve discounted_reserve standalone allocated risk_margin"),
}
