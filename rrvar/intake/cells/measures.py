"""From whichever measures were supplied to ultimate, paid and bulk."""

import polars as pl

from rrvar.intake.cells.scaling import DECIMALS
from rrvar.intake.entries import AT_AGE, BOOK, Reading, cell_of, each, first, lookup
from rrvar.intake.places import counted, figure

ULTIMATE, PAID, BULK = pl.col("ultimate"), pl.col("paid"), pl.col("bulk")
REPORTED, CASE, RESERVE = pl.col("reported"), pl.col("case"), pl.col("reserve")
INCURRED = pl.col("incurred")
EDITION = [*BOOK, "edition"]

#: Tried in order, each only for an edition that lacks the measure altogether.
IDENTITIES = (
    ("paid", REPORTED - CASE, "reported less case reserves"),
    ("paid", ULTIMATE - RESERVE, "ultimate less the reserve"),
    ("ultimate", REPORTED + BULK, "reported plus IBNR"),
    ("ultimate", PAID + CASE + BULK, "paid plus case reserves plus IBNR"),
    ("ultimate", PAID + RESERVE, "paid plus the reserve"),
    ("bulk", ULTIMATE - REPORTED, "ultimate less reported"),
    ("bulk", ULTIMATE - PAID - CASE, "ultimate less paid less case reserves"),
)
#: In thousands: up to four amounts, each rounded, should add up.
ROUNDING = 2.0
#: Amounts of one book that differ by more than this factor are in different units.
UNIT_GAP = 200.0


def settled(cells: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Every edition's cells with ultimate, paid and bulk, derived where they must be."""
    if any(cells[name].is_not_null().any() for name in ("reported", "case", "reserve", "incurred")):
        files = {i: table.place.file for i, table in enumerate(reading.tables)}
        cells = cells.with_columns(file=lookup("table", files, pl.String))
        cells = _with_incurred_placed(_without_counts(cells, reading), reading)
        _check_identities(cells, reading)
        for name, formula, wording in IDENTITIES:
            cells = _derived(cells, name, formula, wording, reading)
    _require_reserves(cells, reading)
    _question_mixed_units(cells, reading)
    _question_lone_cells(cells, reading)
    return cells


def _note(rows: pl.DataFrame, check: str, action: str, message: str, reading: Reading) -> None:
    log = reading.log.info if check == "derived" else reading.log.warn
    for entry in each(rows, "file"):
        log(check, action, reading.file(entry), message)


def _without_counts(cells: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """A column headed only "Reported" is often a count of claims. Reported losses exceed paid."""
    below = (REPORTED + ROUNDING < 0.9 * PAID).filter(PAID > 0)
    counts = (below.mean().over("file") > 0.25).fill_null(False)
    message = "Reported is often below paid, so it was taken for a count of claims and not used."
    _note(cells.filter(counts), "reported", "left_out", message, reading)
    return cells.with_columns(reported=pl.when(~counts).then(REPORTED))


def _with_incurred_placed(cells: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Plain "incurred" is ultimate in Schedule P, but reported in most reserving workbooks."""

    def always(other: pl.Expr) -> pl.Expr:
        return (((INCURRED - other).abs() <= ROUNDING).mean().over("file") > 0.95).fill_null(False)

    beside_ultimate = ULTIMATE.is_not_null().any().over(EDITION)
    with_ibnr = always(PAID + CASE + BULK) | always(REPORTED + BULK) | always(PAID + RESERVE)
    # If IBNR were inside it, incurred would cover paid and IBNR together.
    too_small = (INCURRED + ROUNDING < PAID + BULK).filter(BULK > 0).mean().over("file") > 0.5
    without = always(PAID + CASE) | too_small.fill_null(False)
    choice, present = reading.options.incurred, INCURRED.is_not_null()
    is_reported = beside_ultimate | (
        pl.lit(choice == "without-ibnr") if choice else without & ~with_ibnr
    )
    cells = cells.with_columns(is_reported=is_reported, shown=with_ibnr | beside_ultimate)
    message = "Incurred was read as reported, without IBNR, as the amounts beside it show."
    if not choice:
        _note(cells.filter(present, "is_reported"), "derived", "assumed", message, reading)
        message = (
            "Incurred was read as the booked ultimate, IBNR included, as in Schedule P. If it is "
            "paid plus case reserves only, the reserve is understated: give --incurred "
            "without-ibnr and supply IBNR. --incurred with-ibnr confirms it."
        )
        guessed = cells.filter(present, ~pl.col("is_reported"), ~pl.col("shown"))
        _note(guessed, "incurred_basis", "assumed", message, reading)
    return cells.with_columns(
        ultimate=pl.when("is_reported").then(ULTIMATE).otherwise(INCURRED),
        reported=pl.when("is_reported").then(REPORTED.fill_null(INCURRED)).otherwise(REPORTED),
    )


def _check_identities(cells: pl.DataFrame, reading: Reading) -> None:
    for name, formula, wording in IDENTITIES[2:5]:
        wrong = cells.filter((pl.col(name) - formula).abs() > ROUNDING).with_columns(sum=formula)
        for rows in wrong.partition_by(BOOK):
            entry = rows.row(0, named=True)
            message = (
                f"Ultimate is {figure(entry[name])}, but {wording} is {figure(entry['sum'])}; they "
                f"differ in {counted(rows.height, 'cell')}. Ultimate is used as given."
            )
            reading.warn("does_not_add", "kept", entry, message, *AT_AGE)


def _derived(
    cells: pl.DataFrame, name: str, formula: pl.Expr, wording: str, reading: Reading
) -> pl.DataFrame:
    absent = pl.col(name).is_null().all().over(EDITION)
    made = cells.filter(absent & formula.is_not_null())
    if made.is_empty():
        return cells
    _note(made, "derived", "assumed", f"{name.capitalize()} was taken as {wording}.", reading)
    value = pl.when(absent).then(formula.round(DECIMALS)).otherwise(name)
    return cells.with_columns(value.alias(name))


def _require_reserves(cells: pl.DataFrame, reading: Reading) -> None:
    has = {name: pl.col(name).is_not_null().any() for name in ("ultimate", "paid", "reported")}
    books = cells.group_by(BOOK, maintain_order=True).agg(pl.col("table", "row").first(), **has)
    lacking = books.filter(~(ULTIMATE & PAID))
    for entry in lacking.iter_rows(named=True):
        name = "paid" if entry["ultimate"] else "ultimate"
        what = "paid losses (Part 3)" if name == "paid" else "ultimate losses with IBNR (Part 2)"
        if name == "ultimate" and entry["reported"]:
            what += ", nor IBNR to add to its reported losses"
        message = (
            f"company {entry['company']!r}, {entry['line']} has no {what}, so it has no reserve. "
            f"Supply them, or map {name} to a header under [intake.columns] in the config file."
        )
        if lacking.height == books.height:
            raise reading.file(entry).error(" ".join([message, *reading.log.passed_over()]))
        message = message[0].upper() + message[1:]
        cell = cell_of(entry, *BOOK)
        reading.log.warn("missing_measure", "kept", reading.file(entry), message, **cell)


def _question_mixed_units(cells: pl.DataFrame, reading: Reading) -> None:
    for name in ("paid", "premium"):
        both = cells.filter(ULTIMATE > 0, pl.col(name) > 0)
        tables = both.group_by("table", maintain_order=True).agg(
            pl.col("row").first(), ratio=(pl.col(name) / ULTIMATE).median()
        )
        ratio = pl.col("ratio")
        if entry := first(tables, (ratio > UNIT_GAP) | (ratio < 1 / UNIT_GAP)):
            message = (
                f"{name.capitalize()} is typically {entry['ratio']:.3g} times ultimate, so the two "
                "may be in different units. State the units in each header or title."
            )
            reading.log.warn("implausible_units", "kept", reading.file(entry), message)


def _question_lone_cells(cells: pl.DataFrame, reading: Reading) -> None:
    """A new book starts at age 1 of the latest year. Any other book of one cell is suspect."""
    lone = (pl.len().over(BOOK) == 1) & (pl.col("accident_year") < pl.col("accident_year").max())
    for entry in cells.filter(lone).iter_rows(named=True):
        message = (
            "This is the book's only cell. Check the row's company and line for a typing error."
        )
        reading.warn("lone_cell", "kept", entry, message, *AT_AGE)
