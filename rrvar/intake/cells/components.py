"""Adds a measure's components up. Schedule P is loss plus defence costs."""

import math
from collections.abc import Collection, Mapping

import polars as pl

from rrvar.intake.cells.editions import EDITION_CELL
from rrvar.intake.cells.numbers import DECIMALS
from rrvar.intake.entries import BOOK, IS_LATEST, Entry, Reading, each, first
from rrvar.intake.meaning.headers import PARTS_OF_LOSS
from rrvar.intake.places import counted

#: "" is a label that names no component.
GENERAL = ("whole", "", "loss")
EXPENSES = {"defence", "legal"}
NAMES = {
    "": "the unlabelled amount",
    "whole": "the total",
    "defence": "defence costs (ALAE)",
    "legal": "legal costs",
    "ibner": "IBNER",
    "pure": "pure IBNR",
    "injury": "bodily injury",
    "damage": "property damage",
}
NOT_LOSSES = {
    "adjusting": "Adjusting expenses (ULAE) are not used, as Schedule P's Parts 2 to 4 omit them.",
    "recoveries": "Salvage, subrogation and other recoveries are not used. Losses that are not "
    "already net of them are overstated.",
}
#: A total and the sum of its parts differ by rounding only.
TOLERANCE = 0.002

Kinds = Mapping[str, Entry]  # by component: its first place, and its sum over a book's cells


def with_components_added(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    if entries["component"].is_null().all():
        return entries
    component = pl.col("component")
    entries = entries.with_columns(component.cast(pl.String).fill_null(""), latest=IS_LATEST)
    if entries["component"].is_in(list(NOT_LOSSES)).any():
        for entry in each(
            entries.filter(component.is_in(list(NOT_LOSSES))), ["table", "component"]
        ):
            place = reading.tables[entry["table"]].place
            reading.log.warn("unused_component", "left_out", place, NOT_LOSSES[entry["component"]])
        entries = entries.filter(~component.is_in(list(NOT_LOSSES)))
    key = [*BOOK, "edition", "measure", "latest"]
    kinds = entries.group_by(*key, "component", maintain_order=True)
    totals = kinds.agg(pl.col("table", "row").first(), pl.col("value").sum())
    totals = totals.filter(pl.col("measure") != "premium")
    is_odd = ~component.is_in(GENERAL) | (pl.len().over(key) > 1)
    is_odd |= (component == "whole").any().over(BOOK) & (component == "loss")
    used = []
    for book in totals.filter(is_odd.any().over(BOOK)).partition_by(*BOOK, "edition"):
        cover = {}
        for rows in book.partition_by("measure", "latest"):
            found = {row["component"]: row for row in rows.iter_rows(named=True)}
            kept = _kept(found, reading)
            count = 1 if {*kept} <= {*GENERAL} else len(kept)
            used += [[*(row[n] for n in key), c, count * (c in kept)] for c, row in found.items()]
            cover[rows["measure"][0]] = kept
        _question_cover(cover, book.row(0, named=True), reading)
    if not used:
        return entries
    schema = {name: entries.schema[name] for name in (*key, "component")} | {"parts": pl.Int64}
    parts = pl.DataFrame(used, schema=schema, orient="row")
    entries = entries.join(parts, on=[*key, "component"], how="left", maintain_order="left")
    return summed(entries.filter(pl.col("parts").fill_null(1) > 0), "component", [], reading)


def summed(entries: pl.DataFrame, by: str, apart: list[str], reading: Reading) -> pl.DataFrame:
    """Adds up the entries whose `parts` is over 1. A sum that lacks a part is unknown."""
    is_part, key = pl.col("parts").fill_null(1) > 1, [*EDITION_CELL, "measure", "latest", *apart]
    parts = entries.filter(is_part).unique([*key, by, "value"], keep="first", maintain_order=True)
    parts = parts.with_columns(
        found=pl.len().over(key),
        total=pl.col("value").sum().over(key).round(DECIMALS),
    )
    if entry := first(parts, pl.struct(*key, by).is_duplicated()):
        raise reading.place(entry).error(
            f"{entry[by]} {entry['measure']} for accident year {entry['accident_year']} is given "
            "twice, with different amounts. Remove or correct one."
        )
    sums = parts.unique(key, keep="first", maintain_order=True)
    for rows in sums.filter(pl.col("found") < pl.col("parts")).partition_by(*BOOK, "measure"):
        entry = rows.row(0, named=True)
        message = (
            f"A part of {entry['measure']} is missing in {counted(rows.height, 'cell')}, so the "
            "sum is unknown there. If it is zero, write 0."
        )
        reading.warn("incomplete_sum", "left_out", entry, message, *BOOK)
    sums = sums.filter(pl.col("found") == pl.col("parts")).with_columns(value="total")
    return pl.concat([entries.filter(~is_part), sums.select(entries.columns)]).drop("parts")


def _kept(found: Kinds, reading: Reading) -> list[str]:
    """The components that make up the measure, each counted once."""
    entry = next(iter(found.values()))
    measure, place = entry["measure"].capitalize(), reading.tables[entry["table"]].place
    kept, doubt = [c for c in found if c not in GENERAL], False
    if not kept:
        named = [c for c in GENERAL if c in found and (c != "loss" or "whole" not in found)]
        return named[:1] if all(_adds_up(found, named[0], [c]) for c in named) else named
    for general in (c for c in reversed(GENERAL) if c in found):
        of_loss = [c for c in kept if c in (*PARTS_OF_LOSS, "loss")]
        is_extra = {*kept} <= {*EXPENSES, "ibner"}  # these alone are never the whole
        if _adds_up(found, general, kept) and not is_extra:
            kept, doubt = [general], False
        elif general == "whole":
            kept, doubt = [general], True
        elif of_loss and (
            _adds_up(found, general, of_loss) or general == "" or "indemnity" in kept
        ):
            doubt = not _adds_up(found, general, of_loss)
            kept = [general] + [c for c in kept if c not in of_loss and not (doubt and not general)]
        else:
            doubt = bool(of_loss) or (general == "" and kept != ["ibner"])
            kept = [general, *kept]
    if {*kept} <= EXPENSES:
        message = (
            f"{measure} holds only {_named(kept)}, and is not used: an expense alone is not the "
            "book's losses. Supply the losses too."
        )
        reading.log.warn("unused_component", "left_out", place, message)
        return []
    message = f"{measure} was taken as {_named(kept)}."
    if others := [c for c in found if c not in kept]:
        message += f" It was taken to include {_named(others)}."
    if doubt:
        message += " The amounts do not confirm it. To choose, give --set intake.columns."
        message += f"{entry['measure']}=HEADER, or 'A + B' for a sum."
    (reading.log.warn if doubt else reading.log.info)("components", "assumed", place, message)
    return kept


def _adds_up(found: Kinds, total: str, parts: Collection[str]) -> bool:
    together = sum(found[part]["value"] for part in parts)
    return math.isclose(found[total]["value"], together, rel_tol=TOLERANCE)


def _named(components: Collection[str]) -> str:
    return " plus ".join(NAMES.get(component, component) for component in components)


def _question_cover(cover: Mapping[str, list[str]], entry: Entry, reading: Reading) -> None:
    """A reserve is a difference, so its two sides must cover the same costs."""

    def covers(kept: list[str]) -> frozenset[str] | None:
        """None is all that there is."""
        of_loss = {*kept} - EXPENSES - {"other"}
        if "whole" in kept or "" in kept or (of_loss and {*kept} & EXPENSES) or "pure" in kept:
            return None
        return frozenset(kept)

    said = {m: kept for m, kept in cover.items() if kept}
    partial = {m: covers(kept) for m, kept in said.items() if covers(kept)}
    explicit = [m for m, kept in said.items() if m not in partial and kept != [""]]
    narrow = any(parts != {"loss"} for parts in partial.values())
    if partial and (
        explicit or (narrow and (len(partial) < len(said) or len({*partial.values()}) > 1))
    ):
        listing = "; ".join(f"{measure} is {_named(kept)}" for measure, kept in said.items())
        message = (
            f"The measures may not cover the same costs: {listing}. If not, the reserve is wrong."
        )
        reading.log.warn("components", "kept", reading.file(entry), message)
