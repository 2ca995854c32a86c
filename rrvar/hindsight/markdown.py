"""The scoreboard as Markdown, for the terminal and for pages that publish it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from rrvar.errors import InputError
from rrvar.hindsight.cases import MAIN_HORIZONS
from rrvar.hindsight.own_record import BOOKED, CALIBRATED, EVERY_CASE, UNSEEN
from rrvar.hindsight.scores import track_record
from rrvar.hindsight.tables import EVERYTHING
from rrvar.hindsight.wider import WIDER
from rrvar.models import COMPARED_WITH, load_model
from rrvar.settings import Settings
from rrvar.tables.schema import Tables

HEADINGS = (
    "Cases",
    "Breach rate (95% interval)",
    "Central 90%",
    "KS",
    "CRPS",
    "Median 99.5%",
    "Verdict",
)
#: The figures of a short board, with their columns and formats.
JOINED = {
    "Breach rate": ("breach_rate", ".2%"),
    "Above 95%": ("breach_rate_95", ".1%"),
    "Central 90%": ("central_90", ".0%"),
    "KS": ("ks", ".2f"),
    "CRPS": ("crps", ".4f"),
    "Median 99.5%": ("median_q995", ".1%"),
}
#: Boards for pages, which repeat figures that the terminal shows in other boards.
EXTRACTS = ("horizons", "estimates-one-year", "final-later", "listed-final", "own-horizons")
FORMULA = "Solvency II standard formula"
MARKED = re.compile(r"(<!-- scoreboard (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


@dataclass(frozen=True)
class Board:
    title: str
    text: str


def scoreboard_tables(tables: Tables, settings: Settings) -> dict[str, Board]:
    """The boards that have any row, by name. An assessment's are those of its own record."""
    if "own_record_scores" in tables:
        return _own_boards(tables["own_record_scores"])
    shown = pl.col("horizon").is_in(MAIN_HORIZONS)
    scores = tables["hindsight_scores"].filter(shown)
    if scores.is_empty():
        raise InputError(tables["validation"]["verdict"][0])
    overall = scores.filter(slice_kind="all")
    headline = scores.filter(model=settings.headline_model)
    formula = tables["hindsight_standard_formula"].filter(slice_kind="all")
    formula = formula.with_columns(model=pl.lit(FORMULA), horizon=1)
    with_formula = pl.concat([overall, formula], how="diagonal_relaxed")
    split = settings.validation.held_out_from
    claims_only = [name for name in settings.models if load_model(name).claims_only]
    leading = pl.col("model").is_in([settings.headline_model, *claims_only])
    by_model, by_slice = ("model", "horizon"), ("slice",)
    boards: dict[str, tuple[str, pl.DataFrame, tuple[str, ...]]] = {
        "one-year": ("One year", with_formula.filter(horizon=1), ("model",)),
        "all": ("All cases", with_formula, by_model),
        "held-out": (f"Valuations from {split}", scores.filter(slice=f"from {split}"), by_model),
        "headline-held-out": (
            f"{settings.headline_model} from {split}",
            headline.filter(slice=f"from {split}"),
            by_model,
        ),
        "slices": (
            f"{settings.headline_model} at one year",
            headline.filter(pl.col("slice_kind").is_in(["line", "size", "year"]), horizon=1),
            by_slice,
        ),
        "wider": (
            "The largest books, and those outside the protocol",
            track_record(tables).filter(shown, pl.col("slice_kind").is_in(WIDER), leading),
            ("model", "slice", "horizon"),
        ),
        "estimates": (
            "Against each model's own estimate",
            tables["hindsight_estimate_scores"].filter(shown, slice_kind="all"),
            by_model,
        ),
        "companies": (
            "Company totals at one year",
            tables["hindsight_company_scores"].filter(horizon=1, slice_kind="all"),
            ("model",),
        ),
        "listed": ("The listed books", scores.filter(slice_kind="list"), by_model),
    }
    if "hindsight_final_scores" in tables:
        final = tables["hindsight_final_scores"].filter(pl.col("slice_kind") != "year")
        coarse = final.filter(pl.col("slice_kind").is_in(["all", "period"]))
        fine = final.filter(pl.col("slice_kind").is_in(["line", "size", "large"]), given=EVERYTHING)
        boards["final"] = ("Final cost, from the claims alone", coarse, ("given", "slice"))
        later = coarse.filter(pl.col("slice") != f"before {split}")
        boards["final-later"] = ("Final cost, and its later valuations", later, ("given", "slice"))
        boards["final-slices"] = ("Final cost, by line and size", fine, by_slice)
    record = track_record(tables).filter(shown, model=settings.headline_model)
    estimates = tables["hindsight_estimate_scores"].filter(horizon=1, slice_kind="all")
    listed = scores.filter(slice_kind="list", horizon=MAIN_HORIZONS[-1])
    boards["estimates-one-year"] = ("Own estimates at one year", estimates, ("model",))
    boards["listed-final"] = ("The listed books at nine years", listed, ("model",))
    kinds = record.filter(pl.col("slice_kind").is_in(["size", *WIDER]))
    plain = {"plain": _in_plain_words(with_formula.filter(horizon=1), settings)}
    return (
        _drawn(boards)
        | plain
        | _joined(
            {
                "horizons": ("All cases", overall, "model"),
                "kinds": (f"{settings.headline_model} by kind of book", kinds, "slice"),
            }
        )
    )


def _in_plain_words(scores: pl.DataFrame, settings: Settings) -> Board:
    """The headline model beside the paper's, the baselines and the standard formula."""
    models = [load_model(name) for name in settings.forecast_models]
    titles = {m.name: m.title for m in models if m.name == COMPARED_WITH or not m.fit}
    titles |= {settings.headline_model: "**rrvar**", FORMULA: FORMULA}
    shown = scores.select("model", "breach_rate", "median_q995").rows()
    body = [
        [titles[m], f"{rate:.2%}", f"{cost:.0%}"]
        for m, rate, cost in shown
        if m in titles and rate is not None
    ]
    headings = ["Method", "How often its 1-in-200 was exceeded", "Typical capital ÷ reserve"]
    return Board("One year, in plain words", markdown_table(headings, body))


def _own_boards(scores: pl.DataFrame) -> dict[str, Board]:
    if scores.is_empty():
        raise InputError("The assessment's books are too short for a back-test.")
    keys = ("model", "horizon", "basis") if scores["basis"].n_unique() > 1 else ("model", "horizon")
    slices = {"own": EVERY_CASE, "own-unseen": UNSEEN, "own-calibrated": CALIBRATED}
    booked = scores.filter(pl.col("horizon") <= MAIN_HORIZONS[1], slice=CALIBRATED, basis=BOOKED)
    return _drawn(
        {name: (f"Own record: {of}", scores.filter(slice=of), keys) for name, of in slices.items()}
    ) | _joined({"own-horizons": (f"Own record: {CALIBRATED}", booked, "model")})


def _drawn(boards: Mapping[str, tuple[str, pl.DataFrame, tuple[str, ...]]]) -> dict[str, Board]:
    return {
        name: Board(title, _table(rows.sort("horizon", maintain_order=True), keys))
        for name, (title, rows, keys) in boards.items()
        if not rows.is_empty()
    }


def _joined(boards: Mapping[str, tuple[str, pl.DataFrame, str]]) -> dict[str, Board]:
    """Short boards, with a row for each value of the key and its horizons side by side."""

    def cells(scores: pl.DataFrame, key: str) -> list[str]:
        scores = scores.sort("horizon")
        figures = (
            "/".join("" if value is None else format(value, style) for value in scores[name])
            for name, style in JOINED.values()
        )
        cases = "/".join(f"{count:,}" for count in scores["cases"].unique(maintain_order=True))
        verdicts = scores["verdict"] if scores["verdict"].n_unique() > 1 else scores["verdict"][:1]
        return [scores[key][0], cases, *figures, "/".join(verdicts)]

    return {
        name: Board(
            f"{title}, by horizon",
            markdown_table(
                [key.capitalize(), "Cases", *JOINED, "Verdict"],
                [cells(scores, key) for scores in rows.partition_by(key)],
            ),
        )
        for name, (title, rows, key) in boards.items()
        if not rows.is_empty()
    }


def update_page(page: Path, boards: Mapping[str, Board]) -> None:
    """A marked table that this run did not produce stays as it is."""
    try:
        text = page.read_text(encoding="utf-8")
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read {page}: {error}.") from None
    if not MARKED.search(text):
        raise InputError(f"{page} has no <!-- scoreboard NAME --> … <!-- end --> to rewrite.")

    def fresh(match: re.Match[str]) -> str:
        return f"{match[1]}{boards[match[2]].text}\n{match[3]}" if match[2] in boards else match[0]

    page.write_text(MARKED.sub(fresh, text), encoding="utf-8")


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cell.replace('|', chr(92) + '|') for cell in cells)} |"

    return "\n".join([line(headings), "|" + "---|" * len(headings), *map(line, rows)])


def _table(rows: pl.DataFrame, keys: tuple[str, ...]) -> str:
    body = ([*(str(row[k]) for k in keys), *_cells(row)] for row in rows.to_dicts())
    return markdown_table([*(key.capitalize() for key in keys), *HEADINGS], body)


def _cells(row: Mapping[str, Any]) -> list[str]:
    def figure(name: str, style: str) -> str:
        return "" if row[name] is None else format(row[name], style)

    cases = f"{row['cases']:,}" + (f" ({row['refused']:,} refused)" if row["refused"] else "")
    breaches = figure("breach_rate", ".2%")
    if row["breach_rate_low"] is not None:
        breaches += f" ({row['breach_rate_low']:.1%}–{row['breach_rate_high']:.1%})"
    return [
        cases,
        breaches,
        figure("central_90", ".1%"),
        figure("ks", ".3f"),
        figure("crps", ".4f"),
        figure("median_q995", ".1%"),
        row["verdict"] or "",
    ]
