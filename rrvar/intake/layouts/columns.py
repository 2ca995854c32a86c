"""Which column of a table holds which field, and the labels in its key columns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl

from rrvar.intake.entries import Reading, lookup
from rrvar.intake.grids.sheet import Cells
from rrvar.intake.meaning.headers import MEASURES, Heading, mapped_heading, measure_within
from rrvar.intake.meaning.lines import line_name
from rrvar.intake.meaning.spelling import is_unknown, plain, whole_number
from rrvar.intake.meaning.time_labels import moment
from rrvar.intake.meaning.units import units_within
from rrvar.intake.places import Place, listed, quoted

#: Columns that say what a row is about. A triangle may have them too, left of its amounts.
LABELS = ("company", "company_name", "line", "statement_year", "units", "measure")
MAP_IT = "Rename the header, or name it under [intake.columns] in the config file."


class Column(NamedTuple):
    position: int
    header: str
    heading: Heading


Found = Mapping[str, Column]


def recognised(cells: Cells, reading: Reading) -> list[Column]:
    named = ((i, c, mapped_heading(c, reading.mapping)) for i, c in enumerate(cells) if c)
    return [Column(i, header, heading) for i, header, heading in named if heading]


def chosen(columns: list[Column], place: Place, reading: Reading) -> dict[str, Column]:
    """The best column for each field: the user's choice, then net before gross."""
    best: dict[str, Column] = {}
    for column in sorted(columns, key=lambda column: column.heading.rank):
        field = column.heading.field
        rival = best.setdefault(field, column)
        if rival is not column and rival.heading.rank == column.heading.rank:
            raise place.error(
                f"both {quoted(rival.header)} and {quoted(column.header)} could hold {field}. "
                f'Rename one, or choose with {field} = "..." under [intake.columns] in the '
                "config file."
            )
        if column.heading.rank < 0:
            reading.mapped_fields.add(field)
    entity, group, group_name = (best.pop(f, None) for f in ("entity", "group", "group_name"))
    if entity:
        best.setdefault("company_name" if "company" in best else "company", entity)
    if not {"company", "company_name"} & best.keys():
        best |= {f: c for f, c in (("company", group), ("company_name", group_name)) if c}
    elif group and "company" not in best and plain(best["company_name"].header) == "name":
        best["company"] = group
    return best


def with_labels(rows: pl.DataFrame, found: Found, place: Place, reading: Reading) -> pl.DataFrame:
    """Rows with their label columns, which are named by field, filled in and put in our terms."""
    for field in (f for f in LABELS if f in found):
        optional = field == "company_name" and "company" in found
        if rows[field].is_null().all() and field != "measure":
            continue
        if not optional:
            rows = filled_down(rows, field, found[field].header, place, reading)
        labels = rows[field].drop_nulls().unique(maintain_order=True)
        if field == "measure":
            rows = _with_measures(rows, labels.to_list(), place, reading)
            continue
        meanings = {label: _meaning(field, label) for label in labels}
        invalid = [label for label, meaning in meanings.items() if meaning is None]
        if invalid and not optional:
            raise row_of(rows, field, invalid[0], place).error(
                f"{quoted(invalid[0])} under {quoted(found[field].header)} is not a valid "
                f"{field.replace('_', ' ')}. Correct it."
            )
        kind = pl.Int32 if field == "statement_year" else pl.String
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


def _with_measures(
    rows: pl.DataFrame, labels: list[str], place: Place, reading: Reading
) -> pl.DataFrame:
    """For a table whose rows name their own measure."""
    named = {}
    for label in labels:
        said = mapped_heading(label, reading.mapping)
        said = said or mapped_heading(f"part {label}", {}) or measure_within(label)
        if said and said.field in MEASURES:
            named[label] = said
    ranks = {said.field: said.rank for said in sorted(named.values(), key=lambda s: -s.rank)}
    named = {label: said for label, said in named.items() if said.rank == ranks[said.field]}
    reading.mapped_fields.update(said.field for said in named.values() if said.rank < 0)
    if unused := [label for label in labels if label not in named]:
        message = f"Rows of {listed(unused)} are not used. [intake.columns] can name a measure."
        reading.log.info("unused_rows", "left_out", place, message)
    if gross := [label for label, said in named.items() if said.gross]:
        warn_of_gross(listed(gross), place, reading)
    return rows.filter(pl.col("measure").is_in(list(named))).with_columns(
        incremental=lookup("measure", {k: s.incremental for k, s in named.items()}, pl.Boolean),
        measure=lookup("measure", {k: s.field for k, s in named.items()}, pl.String),
    )


def warn_of_gross(what: str, place: Place, reading: Reading) -> None:
    message = f"{what} is gross of reinsurance. Schedule P, and so the calibration, is net."
    reading.log.warn("gross", "kept", place, message)
