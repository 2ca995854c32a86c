"""Converts amounts to thousands, and questions sizes that look like other units."""

import polars as pl

from rrvar.intake.entries import BOOK, Reading, Table, first, lookup
from rrvar.intake.meaning.titles import Context
from rrvar.intake.meaning.units import CURRENCY_ONLY, SIZES, units_within
from rrvar.intake.places import Place, figure

#: In thousands, for one accident year of a typical book in a file. Only a handful of US insurers
#: pass the first; the whole industry's largest line is below the second.
LARGE_IF_ASSUMED, LARGE_IF_STATED = 2e6, 5e8
#: In thousands, for the largest amount in a file.
SMALL = 250.0
#: Converted amounts are rounded to a tenth of a cent, to undo binary noise.
DECIMALS = 6


def in_thousands(
    entries: pl.DataFrame, remarks: list[Context], file_name: Context, reading: Reading
) -> pl.DataFrame:
    """One file's entries. A column's units come first, then its table's, then the file's."""
    tables = {i: reading.tables[i] for i in entries["table"].unique().sort()}
    titled = {i: _table_units(table) for i, table in tables.items()}
    own, above = pl.col("units"), lookup("table", titled, pl.Categorical)
    stated = pl.when(own != CURRENCY_ONLY).then(own)
    entries = entries.with_columns(units=pl.coalesce(stated, above, own))
    vague = first(entries, stated.is_null() & pl.col("value").is_not_null())
    default, is_stated = "thousands", True
    if vague:
        of_losses = entries["units"].filter(entries["measure"] != "premium").unique()
        elsewhere = {*of_losses, *(remark.units for remark in remarks)}
        default, is_stated = _default(elsewhere, file_name, reading.file(vague), reading)
    _note_disagreement(entries, reading)
    entries = entries.with_columns(units=stated.fill_null(default))
    size, value = lookup("units", SIZES, pl.Float64), pl.col("value")
    converted = pl.when(size == 1000).then(value).otherwise((value * size / 1000).round(DECIMALS))
    if (entries["units"] != "thousands").any():
        entries = entries.with_columns(value=converted)
    if not any(table.published for table in tables.values()):
        _question_size(entries, is_stated, reading)
    return entries


def _table_units(table: Table) -> str | None:
    named = units_within(table.place.sheet or "")
    if table.context.units not in (None, CURRENCY_ONLY):
        return table.context.units
    return "thousands" if table.published else named or table.context.units


def _default(
    elsewhere: set[str | None], file_name: Context, place: Place, reading: Reading
) -> tuple[str, bool]:
    """Units for amounts with none of their own, and whether anyone stated them."""
    stated, given = sorted(filter(None, elsewhere - {CURRENCY_ONLY})), reading.options.units
    if given:
        if stated and stated != [given]:
            message = (
                f"Part of the file mentions {' and '.join(stated)}, but amounts with no units of "
                f"their own were read as {given}, as --units says."
            )
            reading.log.warn("units", "assumed", place, message, setting="intake.units")
        return given, True
    if len(stated) > 1:
        raise place.error(
            f"some amounts have no units, and the file mentions {' and '.join(stated)}. "
            "Give --units, or state the units in each table's title.",
            setting="intake.units",
        )
    if stated or file_name.units:
        units = stated[0] if stated else str(file_name.units)
        source = "elsewhere in the file" if stated else "in the file's name"
        message = f"Amounts with no units of their own were read as {units}, as stated {source}."
        reading.log.info("units", "assumed", place, message)
        return units, True
    if CURRENCY_ONLY in elsewhere:
        message = (
            "Amounts marked only with a currency were read as whole units of it. If not, give "
            "--units."
        )
        reading.log.warn("units", "assumed", place, message, setting="intake.units")
        return "dollars", False
    message = "No units are stated, so amounts were read as thousands. If not, give --units."
    tables = (table for table in reading.tables if table.place.file == place.file)
    is_claims = any(table.finer in ("claims", "transactions") for table in tables)
    log = reading.log.warn if is_claims else reading.log.info
    log("unstated_units", "assumed", place, message, setting="intake.units")
    return "thousands", False


def _note_disagreement(entries: pl.DataFrame, reading: Reading) -> None:
    given = reading.options.units
    entry = first(entries, ~pl.col("units").is_in([given, CURRENCY_ONLY])) if given else None
    if entry:
        message = (
            f"The file's own units, {entry['units']}, are used in place of --units {given}. "
            "If they are wrong, correct them in the file."
        )
        reading.log.warn("units", "kept", reading.file(entry), message, setting="intake.units")


def _question_size(entries: pl.DataFrame, is_stated: bool, reading: Reading) -> None:
    books = entries.lazy().group_by(*BOOK, "company_name").agg(pl.col("value").abs().max())
    typical, largest = (
        books.filter(pl.col("value") > 0)
        .select(typical=pl.col("value").quantile(0.5, "lower"), largest=pl.col("value").max())
        .collect()
        .row(0)
    )
    if largest is None:
        return
    rate = reading.options.exchange_rate or 1.0
    typical, largest = typical * rate, largest * rate
    if typical > (LARGE_IF_STATED if is_stated else LARGE_IF_ASSUMED):
        size, doubt = typical, "more than almost any insurer has. If the file is in dollars"
        units = "dollars"
    elif largest < SMALL:
        size, doubt, units = largest, "very little. If the file is in millions", "millions"
        if (entries["units"] == "dollars").any():
            doubt, units = "very little. If the file is in thousands", "thousands"
    else:
        return
    message = (
        f"As read, one accident year of one book comes to ${figure(round(size * 1000))}, which is "
        f"{doubt}, say so in its title or give --units {units}."
    )
    reading.log.warn(
        "implausible_units",
        "kept",
        reading.file(entries.row(0, named=True)),
        message,
        setting="intake.units",
    )
