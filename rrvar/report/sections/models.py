"""What do other models say? Each one's own figures, beside the answer."""

import polars as pl

from rrvar.exhibits.blocks import Section, Text
from rrvar.exhibits.formats import counted, named_lines
from rrvar.exhibits.stored import Shown, exhibit, known, of_models, rows
from rrvar.hindsight.scores import track_record
from rrvar.report.headline import Headline
from rrvar.tables.schema import ALL, Tables

TITLE = "What do other models say?"
#: The horizons that the table has room for.
HORIZONS = (1, 3, 10)
#: Each model's total has the sampling error of a few per cent that the answer's has.
DIGITS = 2


def scores_of(tables: Tables) -> pl.DataFrame:
    """The `track_record` of this run's models. Empty if it has none."""
    if (scores := rows(tables, "hindsight_scores")).is_empty():
        return scores
    return of_models({"models": tables["models"], "record": track_record(tables)}, "record")


def section(tables: Tables, lead: Headline) -> Section:
    capital = of_models(tables, "capital", company=lead.company, line=ALL)
    if capital.is_empty() or (tables["models"].height < 2 and not lead.is_older):
        return Section(TITLE, [])
    held = (pl.col("standalone") - pl.col("mean")).round_sig_figs(DIGITS)
    wide = capital.group_by("model").agg(
        pl.first("reserve"), *(held.filter(horizon=h).first().alias(str(h)) for h in HORIZONS)
    )
    frame = tables["models"].join(wide, on="model", how="left", maintain_order="left")
    shown: Shown = {"Model": ("model", "text"), "Reserve covered": ("reserve", "amount")}
    shown |= {f"Capital, {counted(h, 'year')}": (str(h), "amount") for h in HORIZONS}
    source = "capital"
    if (scores := scores_of(tables)).height:
        scores, source = scores.filter(horizon=1, slice_kind=ALL), "capital, hindsight_scores"
        frame = frame.join(scores, on="model", how="left", maintain_order="left")
        shown["Past one-year breaches"] = ("breach_rate", "rate")
        shown["One-year record"] = (pl.col("verdict").fill_null("untested"), "verdict")
    notes = rows(tables, "notes", company=lead.company)
    if "implausible" in notes:
        absurd = notes.filter(pl.col("implausible") != "").group_by("model")
        lines = absurd.agg(absurd=named_lines().str.join(", "))
        frame = frame.join(lines, on="model", how="left", maintain_order="left")
        shown["Implausible in"] = ("absurd", "text")
    said = (
        "These are second opinions, and no part of the answer. The models do not all measure the "
        "same thing: the chapter on the calibration says what each does. An untested model's "
        "figure may be far too low."
    )
    table = known(exhibit("The total under each model", source, frame, shown))
    return Section(TITLE, [Text(said), table], sheet="Models")
