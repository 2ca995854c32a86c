"""Assembles the validate stage's tables from the scored valuations."""

from itertools import starmap

import polars as pl

from rrvar.hindsight.cases import OPEN_YEARS, SIZE_BANDS
from rrvar.hindsight.charts import funnel, lift, pp_points
from rrvar.hindsight.scores import Mapper, scoreboard, standard_formula
from rrvar.hindsight.scoring import NAMED_QUANTILES
from rrvar.hindsight.valuation import HIDDEN
from rrvar.settings import Settings
from rrvar.tables.schema import Columns, Tables, conform

CASE: Columns = {
    "model": pl.String,
    "company": pl.String,
    "line": pl.String,
    "valuation": pl.Int32,
    "reserve": pl.Float64,
    "in_protocol": pl.Boolean,
    "listed": pl.Boolean,
    "wider": pl.String,  # the slice of a book outside the protocol
}
SCORED: Columns = {
    **CASE,
    "horizon": pl.Int32,
    **dict.fromkeys(["outcome", "percentile", "mean", *NAMED_QUANTILES], pl.Float64),
    **dict.fromkeys(["crps", "tail_pinball"], pl.Float64),
}
REFUSED: Columns = {**CASE, "code": pl.String, "reason": pl.String}
OUTCOME: Columns = {**CASE, "outcome": pl.Float64}
GIVEN: Columns = {"given": pl.String}
EVERYTHING = "paid, reported and premium"


def size_band_of(reserve: pl.Expr) -> pl.Expr:
    bands = SIZE_BANDS.items()
    return pl.coalesce(pl.when(reserve < limit).then(pl.lit(label)) for label, limit in bands)


SIZE_BAND = size_band_of(pl.col("reserve"))


def hindsight_tables(
    found: Tables, settings: Settings, each: Mapper = starmap
) -> dict[str, pl.DataFrame]:
    def cases(name: str, columns: Columns) -> pl.DataFrame:
        parts = (found.get(each, pl.DataFrame()) for each in (name, f"wider_{name}"))
        frame = pl.concat(conform(part, columns) for part in parts)
        frame = frame.with_columns(size_band=SIZE_BAND)
        # A horizon whose outcome is not on file yet cannot be scored.
        return frame.drop_nulls("outcome") if "outcome" in columns else frame

    def stored(frame: pl.DataFrame, flag: str | pl.Expr = "in_protocol") -> pl.DataFrame:
        return frame.filter(flag).drop("in_protocol", "listed", "wider")

    def wider(frame: pl.DataFrame) -> pl.DataFrame:
        # The smallest band would misname a book below it, and the slice gives its size.
        frame = frame.with_columns(slice="wider").drop("size_band")
        return stored(frame, pl.col("wider").is_not_null())

    booked, refusals = cases("booked", SCORED), cases("refusals", REFUSED)
    estimate, company = cases("estimate", SCORED), cases("company", SCORED)
    estimated = refusals.filter(pl.col("model").is_in(set(estimate["model"])))
    tables = {
        "hindsight_cases": stored(booked),
        "hindsight_list_cases": stored(booked, "listed"),
        "hindsight_refusals": stored(refusals, pl.col("wider").is_null()),
        "hindsight_wider_cases": wider(booked),
        "hindsight_wider_refusals": wider(refusals),
        "hindsight_scores": scoreboard(booked, refusals, settings, each),
        "hindsight_estimate_scores": scoreboard(estimate, estimated, settings, each),
        "hindsight_company_cases": stored(company),
        "hindsight_company_scores": scoreboard(
            company, cases("company_refusals", REFUSED), settings, each
        ),
        "hindsight_standard_formula": standard_formula(cases("outcomes", OUTCOME), settings),
    }
    if "final" in found:
        whole = pl.lit(EVERYTHING).alias("given")
        tested = pl.col("model").is_in(set(found["final"]["model"]))
        scored = cases("final", {**SCORED, **GIVEN}).vstack(
            booked.filter(tested).with_columns(whole).select(*SCORED, *GIVEN, "size_band")
        )
        refused = cases("final_refusals", {**REFUSED, **GIVEN}).vstack(
            refusals.filter(tested).with_columns(whole).select(*REFUSED, *GIVEN, "size_band")
        )
        tables["hindsight_final_scores"] = pl.concat(
            scoreboard(
                scored.filter(given=given, horizon=OPEN_YEARS),
                refused.filter(given=given),
                settings,
            )
            .filter(horizon=OPEN_YEARS)
            .with_columns(given=pl.lit(given))
            for given in (EVERYTHING, *HIDDEN)
        )
    if not stored(booked).is_empty():
        tables["hindsight_pp"] = pp_points(tables["hindsight_cases"])
        tables["hindsight_lift"] = lift(tables["hindsight_cases"])
        tables["hindsight_funnel"] = funnel(found["booked_funnel"])
    if "estimate_funnel" in found:
        tables["hindsight_estimate_funnel"] = funnel(found["estimate_funnel"])
    return tables
