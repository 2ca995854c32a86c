"""`rrvar scoreboard`: the hindsight test alone, printed as Markdown tables."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl
from tabulate import tabulate

from rrvar.cli.options import add_input_options, add_model_options, settings_from
from rrvar.errors import InputError
from rrvar.settings import Settings, load
from rrvar.tables.schema import Tables

#: The figures after the breach rate, with their columns and formats.
FIGURES = {
    "Central 90%": ("central_90", ".1%"),
    "KS": ("ks", ".3f"),
    "CRPS": ("crps", ".4f"),
    "Median 99.5%": ("median_q995", ".1%"),
    "Verdict": ("verdict", ""),
}
FORMULA = "Solvency II standard formula"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="*", type=Path, metavar="PATH", help="files or folders (the shipped panel)"
    )
    parser.add_argument(
        "--run",
        metavar="RUN",
        help="print a stored run's scores, and test nothing; for an assessment, its own record's",
    )
    add_input_options(parser)
    add_model_options(parser)


def execute(args: argparse.Namespace) -> int:
    for title, rows, keys in boards(*scores_for(args)):
        if not rows.is_empty():
            print(f"{title}\n\n{board_text(rows, keys)}\n")
    return 0


def boards(tables: Tables, settings: Settings) -> Iterator[tuple[str, pl.DataFrame, list[str]]]:
    """Each board's title, rows and keys. An assessment's are those of its own record."""
    from rrvar.hindsight.cases import MAIN_HORIZONS
    from rrvar.hindsight.scores import track_record
    from rrvar.hindsight.wider import WIDER

    by_model, kind = ["model", "horizon"], pl.col("slice_kind")
    if "own_record_scores" in tables:
        if tables["own_record_scores"].is_empty():
            raise InputError("The assessment's books are too short for a back-test.")
        for rows in tables["own_record_scores"].partition_by("slice"):
            yield f"Own record: {rows['slice'][0]}", rows, [*by_model, "basis"]
        return
    main = pl.col("horizon").is_in(MAIN_HORIZONS)
    scores, later = tables["hindsight_scores"].filter(main), settings.validation.held_out_from
    if scores.is_empty():
        raise InputError(tables["validation"]["verdict"][0])
    formula = tables["hindsight_standard_formula"].with_columns(model=pl.lit(FORMULA), horizon=1)
    both = pl.concat([scores, formula], how="diagonal_relaxed")
    yield "All cases", both.filter(kind == "all"), by_model
    yield f"Valuations from {later}", scores.filter(slice=f"from {later}"), by_model
    rows = scores.filter(kind.is_in(["line", "size", "year"]), model=settings.headline_model)
    yield f"{settings.headline_model} at one year", rows.filter(horizon=1), ["slice"]
    leading = pl.col("model").is_in(settings.leading_models)
    rows = track_record(tables).filter(main, kind.is_in(WIDER), leading)
    yield "The largest books, and those outside the protocol", rows, ["model", "slice", "horizon"]
    rows = tables["hindsight_estimate_scores"].filter(main, kind == "all")
    yield "Against each model's own estimate", rows, by_model
    rows = tables["hindsight_company_scores"].filter(kind == "all", horizon=1)
    yield "Company totals at one year", rows, ["model"]
    yield "The listed books", scores.filter(kind == "list"), by_model
    if "hindsight_final_scores" in tables:
        rows = tables["hindsight_final_scores"]
        rows = rows.filter(kind.is_in(["all", "period", "line", "size", "large"]))
        yield "Final cost, from the claims alone", rows, ["given", "slice"]


def board_text(scores: pl.DataFrame, keys: Sequence[str]) -> str:
    body = []
    for row in scores.sort("horizon", maintain_order=True).to_dicts():
        cases = f"{row['cases']:,}" + (f" ({row['refused']:,} refused)" if row["refused"] else "")
        breaches = figure(row["breach_rate"], ".2%")
        if row["breach_rate_low"] is not None:
            breaches += f" ({row['breach_rate_low']:.1%}–{row['breach_rate_high']:.1%})"
        labels = (str(row[key]).replace("|", "\\|") for key in keys)
        figures = (figure(row[name], style) for name, style in FIGURES.values())
        body.append([*labels, cases, breaches, *figures])
    headings = [*map(str.capitalize, keys), "Cases", "Breach rate (95% interval)", *FIGURES]
    return tabulate(body, headings, "github", disable_numparse=True)


def figure(value: object, style: str) -> str:
    return "" if value is None else format(value, style)


def scores_for(args: argparse.Namespace) -> tuple[Tables, Settings]:
    return _stored(args) if args.run else _tested(args)


def _tested(args: argparse.Namespace) -> tuple[Tables, Settings]:
    from rrvar.pipeline.order import INGEST, QUALITY, VALIDATE
    from rrvar.pipeline.runner import Context, InMemory, run_stages

    settings, source = settings_from(args), InMemory()
    run_stages([INGEST, QUALITY, VALIDATE], source, Context(args.paths, settings))
    return source.tables, settings


def _stored(args: argparse.Namespace) -> tuple[Tables, Settings]:
    from rrvar.pipeline.stored import stored_values
    from rrvar.store import database
    from rrvar.store.home import Home

    if args.paths or load.chosen_in(settings_from(args)):
        raise InputError("--run prints what a run stored, so it takes no files or settings.")
    run = Home.at(args.home).find(args.run).completed()
    names = [name for name in run.tables if name.endswith(("_scores", "_formula", "validation"))]
    return database.read_unchanged(run.database, run.tables, names), load.build(stored_values(run))
