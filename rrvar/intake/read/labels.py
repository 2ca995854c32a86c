"""The labels in a table's key columns, and the notes on columns that are not used."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from rrvar.intake.entries import ENTRIES, UNPLACED, Reading, Record, Source, lookup
from rrvar.intake.grids.sheet import Cells, Sheet
from rrvar.intake.meaning.headers import (
    MEASURES,
    Heading,
    heading,
    looks_like_losses,
    mapped_heading,
    may_be_losses,
    measure_within,
)
from rrvar.intake.meaning.lines import line_name
from rrvar.intake.meaning.spelling import is_number, is_unknown, plain, whole_number
from rrvar.intake.meaning.time_labels import moment
from rrvar.intake.meaning.units import currency_code, units_within
from rrvar.intake.places import Place, listed, quoted
from rrvar.intake.plan import LABELS, Area, Column, Table

#: An unknown column within this factor of a table's losses may be losses too.
LIKE_SIZE = 20


def map_it(field: str) -> str:
    return f"Name its column in a plan or, without one, with --set intake.columns.{field}=HEADER."


def note_mapping(header: str, field: str, place: Place, reading: Reading) -> None:
    """A mapping is obeyed, with a warning if the label's own words say something else."""
    reading.mapped_fields.add(field)
    own = heading(header) or measure_within(header)
    if own is None or field not in MEASURES or " + " in reading.mapping.get(field, ""):
        return
    if own.field not in (field, "value") or own.component not in (None, "whole", "loss"):
        message = (
            f"{quoted(header)} was read as all of {field}, as [intake.columns] says, though its "
            "words say otherwise. If it holds less than that, the reserve is wrong."
        )
        reading.log.warn("mapping", "assumed", place, message)


def note_unused(
    figures: Mapping[str, Cells], losses: Cells, kind: str, place: Place, reading: Reading
) -> None:
    """Columns or rows that are left out, each with some of its figures.

    Those that may be losses get a warning: by their label, or by being of the size of `losses`.
    """
    size, labels = rough_size(losses), list(figures)
    doubtful = [
        label
        for label, texts in figures.items()
        if (own := rough_size(texts))
        and (
            looks_like_losses(label)
            or (may_be_losses(label) and size / LIKE_SIZE < own < size * LIKE_SIZE)
        )
    ]
    if doubtful:
        message = (
            f"Not used: {listed(doubtful)}. These may be amounts of loss. To use one, name it with "
            "--set intake.columns.MEASURE=HEADER; 'A + B' adds parts up."
        )
        reading.log.warn(f"unused_{kind}", "left_out", place, message, setting="intake.columns")
    if others := [label for label in labels if label not in doubtful]:
        reading.log.info(f"unused_{kind}", "left_out", place, f"Not used: {listed(others)}.")


def rough_size(texts: Cells) -> float:
    """The mean of these figures, roughly: any mark before three digits is taken for thousands."""
    whole = (
        re.match(r"\D*(\d+(?:[,. ']\d{3}(?![\de]))*)", text)
        for text in texts
        if text and is_number(text)
    )
    numbers = [float(re.sub(r"\D", "", match[1])) for match in whole if match]
    return sum(numbers) / len(numbers) if numbers else 0.0


def _note_currencies(labels: pl.Series, place: Place, reading: Reading) -> None:
    for label in labels.drop_nulls().unique(maintain_order=True):
        if (code := currency_code(label)) is None:
            raise place.error(f"{quoted(label)} is not a currency. Write a code such as EUR.")
        reading.currencies.setdefault(code, place)


def with_labels(
    rows: pl.DataFrame, headers: Mapping[str, str], place: Place, reading: Reading
) -> pl.DataFrame:
    """Rows with their label columns, which are named by field, filled in and put in our terms."""
    if "currency" in headers:
        _note_currencies(rows["currency"], place, reading)
    for field in (f for f in LABELS if f in headers):
        optional = field == "company_name" and "company" in headers
        if rows[field].is_null().all() and field != "measure":
            continue
        if not optional:
            rows = filled_down(rows, field, headers[field], place, reading)
        labels = rows[field].drop_nulls().unique(maintain_order=True)
        if field == "measure":
            rows = _with_measures(rows, labels.to_list(), place, reading)
            continue
        meanings = {label: _meaning(field, label) for label in labels}
        invalid = [label for label, meaning in meanings.items() if meaning is None]
        if invalid and not optional:
            raise row_of(rows, field, invalid[0], place).error(
                f"{quoted(invalid[0])} under {quoted(headers[field])} is not a valid "
                f"{field.replace('_', ' ')}. Correct it."
            )
        kind = pl.Int32 if field == "statement_year" else pl.String
        if any(label != meaning for label, meaning in meanings.items()):
            rows = rows.with_columns(lookup(field, meanings, kind).alias(field))
    return rows.rename({"statement_year": "statement"}, strict=False)


def filled_down(
    rows: pl.DataFrame, field: str, header: str, place: Place, reading: Reading
) -> pl.DataFrame:
    """Fill blanks where a label heads its rows, as in a pivot table or a merged cell."""
    labels = rows[field]
    if not labels.has_nulls():
        return rows
    blank = place.at(rows.filter(labels.is_null())["row"][0])
    repeated = (labels == labels.shift()).any()
    if labels[0] is None or repeated or 3 * labels.null_count() < len(labels):
        raise blank.error(f"{quoted(header)} is blank in a row with amounts. Fill it in.")
    message = f"Blanks under {quoted(header)} were filled from the label above them."
    reading.log.info("blank_labels", "assumed", blank, message)
    return rows.with_columns(labels.forward_fill())


def row_of(rows: pl.DataFrame, field: str, label: str, place: Place) -> Place:
    return place.at(rows.filter(pl.col(field) == label)["row"][0])


def company_code(label: str) -> str:
    """A code as it was before a spreadsheet made a number of it. Leading zeros stay."""
    number = whole_number(label)
    return _as_typed(label) if number is None or label.startswith("0") else str(number)


def _as_typed(label: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking text for a formula."""
    return label[1:] if label[:2] in ("'=", "'+", "'-", "'@") else label


def _meaning(field: str, label: str) -> Any:
    if label.startswith("#") and label.endswith(("!", "?")):
        return None  # a spreadsheet's error value
    if is_unknown(label) and not plain(label).startswith("x"):  # X is a fair name
        return None
    if field == "statement_year":
        return when.year if (when := moment(label)) else None
    if field == "units":
        return units_within(label) or units_within(f"({label})")
    if field == "line":
        return line_name(_as_typed(label))
    return company_code(label) if field == "company" else _as_typed(label)


def measure_named(label: str, reading: Reading) -> Heading | None:
    said = mapped_heading(label, reading.mapping) or mapped_heading(f"part {label}", {})
    return said if said and said.field in MEASURES else None


def _with_measures(
    rows: pl.DataFrame, labels: list[str], place: Place, reading: Reading
) -> pl.DataFrame:
    """For a table whose rows name their own measure."""
    named = {label: said for label in labels if (said := measure_named(label, reading))}
    ranks: dict[tuple[str | None, ...], int] = {}
    for label, said in sorted(named.items(), key=lambda item: item[1].rank):
        lead = ranks.setdefault((said.field,), said.rank)
        if (
            lead // 2 < said.rank // 2
            or ranks.setdefault((said.field, *said[3:]), said.rank) < said.rank
        ):
            del named[label]
        elif said.rank < 0:
            note_mapping(label, said.field, place, reading)
    amount = next((name for name in rows.columns if name.startswith("amount")), "measure")
    samples = rows.group_by("measure", maintain_order=True).agg(
        pl.col(amount).head(50).alias("texts")
    )
    figures = {
        label: [w for t in texts for w in (t or "").split()] for label, texts in samples.rows()
    }
    used = [text for label in named for text in figures[label]]
    note_unused({k: v for k, v in figures.items() if k not in named}, used, "rows", place, reading)
    parts = {
        name: lookup("measure", {k: getattr(s, name) for k, s in named.items()}, ENTRIES[name])
        for name in ("incremental", "basis", "component")
    }
    return rows.filter(pl.col("measure").is_in(list(named))).with_columns(
        **parts,
        measure=lookup("measure", {k: s.field for k, s in named.items()}, pl.String),
        column=pl.col("measure"),
    )


def label_of(column: Column, plan: Table) -> Record:
    """What the plan says of a column's amounts, as an entry holds it."""
    measure = (plan.measure or UNPLACED) if column.field == "value" else column.field
    if column.guess and plan.ultimates == "ignored":
        measure = "unused"
    return {
        "measure": measure,
        "incremental": column.amounts and column.amounts == "incremental",
        "basis": column.basis or plan.basis,
        "component": None if measure == "premium" else column.component or plan.component,
        "units": column.units,
        "line": column.line and line_name(column.line),
        "guess": column.guess and not plan.ultimates,
    }


def times_entries(sheet: Sheet, source: Source, rows: Sequence[int]) -> list[Record]:
    """For a table of ratios, an entry with the premium that multiplies each of these rows."""
    area = Area.of(source.plan.times or "")
    if area.left != area.right or area.bottom - area.top + 1 != len(rows):
        raise source.place.error(
            f"`times` must be one column with a premium for each of the {len(rows)} rows of "
            f"ratios, and {area} is not. Correct the plan."
        )
    texts = sheet.texts(area.top, area.bottom)
    shared = {"table": source.place.table, "column": str(area), "measure": "times"}
    return [
        shared | {"row": row, "text": texts.get(number, {}).get(area.left)}
        for number, row in enumerate(rows, area.top)
    ]
