"""Columns that no header explains, read by their values: a basis, a component, or a division.

Meaning is settled from a column's header and its distinct values, and Polars does the rows.
"""

import re
import shlex
from collections.abc import Mapping

import polars as pl

from rrvar.intake.entries import ENTRIES, Reading, Source, first, lookup
from rrvar.intake.meaning.headers import NOT_PARTS, heading, qualifier
from rrvar.intake.meaning.spelling import is_number, is_total, words
from rrvar.intake.meaning.time_labels import moment
from rrvar.intake.meaning.vocabulary import DIVIDING, NUMBERED_DIVISIONS, PLACES, PROJECTED, RIVAL
from rrvar.intake.places import Place, counted, listed, quoted
from rrvar.intake.plan import letter
from rrvar.intake.read.labels import map_it

#: What identifies an amount, among the columns that a table may have.
KEY = ("company", "company_name", "line", "statement", "units", "period", "is_prior", "time")
LABEL = ("measure", "basis", "component")
#: A column with more distinct values than this is not one of bases, components or measures.
FEW = 40
#: Rows looked at to tell what kind of values a column holds.
SAMPLE = 200
SUBTOTAL = r"(?i)\b(?:sub-?)?totals?\b"
WHOLE = re.compile(r"all(?: \w+)?|countrywide|nationwide|combined|overall|consolidated|aggregate")
#: A total differs from the sum of its parts by rounding only, and is seen to in this many cells.
TOLERANCE, FEWEST_CELLS = 0.002, 3
PERIODS = {1: "accident months", 3: "accident quarters", 6: "accident half-years"}


def few_values(column: pl.Series) -> list[str]:
    if column.head(50 * FEW).n_unique() > FEW or column.n_unique() > FEW:
        return []
    return column.drop_nulls().unique(maintain_order=True).to_list()


def with_splits(
    rows: pl.DataFrame,
    spare: Mapping[str, str],
    amounts: list[str],
    source: Source,
    reading: Reading,
    is_movement: bool = False,
) -> pl.DataFrame:
    """Rows with `split` where several make one cell. The source learns what such rows are.

    `spare` has the header of each column, named for its position, that the plan does not name or
    names as a split. Those used here are dropped.
    """
    place, rows = source.place, _with_qualifiers(rows, spare, source.place, reading)
    key = [name for name in (*KEY, *LABEL) if name in rows.columns]
    if "claim" in rows.columns:
        rows = rows.filter(~pl.col("claim").str.contains(SUBTOTAL).fill_null(False))
        rows = rows.drop("claim") if not is_movement and _are_row_ids(rows, key) else rows
    spare = {name: header for name, header in spare.items() if name in rows.columns}
    is_claims = "claim" in rows.columns or source.span == 0
    is_fine = is_claims or is_movement
    if not spare and not is_fine and source.span == 12:
        return rows
    rows = rows.with_columns(cell=pl.struct(*key, *{"claim"} & {*rows.columns}).hash())
    stated = [str(i) for i, column in source.plan.named.items() if column.field == "split"]
    names = _dividing(rows, spare, stated, amounts, is_fine, place)
    for name in names:
        rows = _without_totals(rows, name, spare[name], amounts[0], place, reading)
    if not (names or is_fine or source.span < 12):
        return rows.drop("cell")
    if not is_movement:
        rows = _without_repeats(rows, names, amounts, is_claims, source, reading)
    source.finer = "transactions" if is_movement else "claims" if is_claims else "parts"
    if what := source.finer if is_fine else PERIODS.get(source.span):
        reading.log.info("added_up", "assumed", place, f"The {what} were added up by year.")
    for name in () if is_fine else names:
        _note_split(spare[name], letter(int(name)), name in stated, place, reading)
    split = _claim(rows) if "claim" in rows.columns else pl.struct("period", *names).hash()
    return rows.with_columns(split=split).drop("cell", *names)


def _are_row_ids(rows: pl.DataFrame, key: list[str]) -> bool:
    """A claim has a row at each valuation. An id that never recurs in a history is a cell's."""
    if "time" not in key or rows.height < FEWEST_CELLS or not rows["claim"].is_unique().all():
        return False
    return rows.n_unique(key) == rows.height > rows["period"].n_unique()


def _with_qualifiers(
    rows: pl.DataFrame, spare: Mapping[str, str], place: Place, reading: Reading
) -> pl.DataFrame:
    for name in spare:
        labels = few_values(rows[name])
        if projected := [label for label in labels if PROJECTED.fullmatch(words(label))]:
            message = f"Rows of {listed(projected)} under {quoted(spare[name])} are not used."
            reading.log.warn("projections", "left_out", place, message)
            rows = rows.filter(~pl.col(name).is_in(projected).fill_null(False))
        said = {label: qualifier(label) for label in labels}
        for part in ("basis", "component"):
            named = {k: getattr(s, part) for k, s in said.items() if s and getattr(s, part)}
            is_whole = len(named) == len(labels) and {*named.values()} - {"whole", "other", "loss"}
            if part == "component" and not is_whole:
                named = {label: c for label, c in named.items() if c in NOT_PARTS}
            elif not is_whole:
                continue
            if named:
                column = pl.col(name).forward_fill() if is_whole else pl.col(name)
                own = [part] if part in rows.columns else []
                found = lookup(name, named, ENTRIES[part])
                rows = rows.with_columns(column).with_columns(pl.coalesce(found, *own).alias(part))
            # Two labels for one component, such as ALAE and Expense, still divide the rows.
            if is_whole and len({*named.values()}) == len(named):
                rows = rows.drop(name)
                break
    return rows


def _dividing(
    rows: pl.DataFrame,
    spare: Mapping[str, str],
    stated: list[str],
    amounts: list[str],
    is_fine: bool,
    place: Place,
) -> list[str]:
    """The fewest columns that tell apart the rows of one cell."""
    cell, names = rows["cell"], list[str]()
    count = cell.n_unique()
    kinds = {
        name: "dividing" if name in stated else _kind(rows, name, header)
        for name, header in spare.items()
        if count < len(cell)
    }
    for kind in ("dividing", "unknown", "rival"):
        for name in (name for name in kinds if kinds[name] == kind and count < len(cell)):
            if kind == "unknown" and not is_fine and "time" not in rows.columns:
                continue  # it may be the table's ages
            finer = pl.DataFrame([cell, rows[name]]).hash_rows().alias("cell")
            if (more := finer.n_unique()) == count:
                continue
            if kind != "rival":
                cell, count, names = finer, more, [*names, name]
            elif not is_fine and rows.select(cell, *amounts).n_unique() > count:
                raise place.error(
                    f"rows for one cell differ under {quoted(spare[name])} "
                    f"({listed(rows[name].drop_nulls().head(SAMPLE))}), and seem to be versions of "
                    "the same amounts, which cannot be added up. Keep the rows of one."
                )
    return names


def _kind(rows: pl.DataFrame, name: str, header: str) -> str | None:
    sample = rows[name].drop_nulls().unique(maintain_order=True).head(SAMPLE).to_list()
    spoken, said = words(header), heading(header)
    if all(is_number(text) or moment(text) for text in sample):
        if RIVAL.search(spoken) and len(sample) <= min(FEW, rows.height // 2):
            return "rival"
        if DIVIDING.fullmatch(spoken) or (
            said and said.field == "accident_year" and "time" in rows
        ):
            return "dividing"
        is_own = rows[name].n_unique() == rows.height  # a row number tells nothing
        return "unknown" if NUMBERED_DIVISIONS.search(spoken) and not is_own else None
    values = [qualifier(text) for text in sample[:FEW]]
    if any(v and v.basis in ("net", "gross", "ceded") for v in values):
        return "rival"
    if DIVIDING.search(spoken) and not RIVAL.search(spoken):
        return "dividing"
    is_rival = RIVAL.search(spoken) or any(RIVAL.search(words(text)) for text in sample[:FEW])
    return "rival" if is_rival else "unknown"


def _without_totals(
    rows: pl.DataFrame, name: str, header: str, amount: str, place: Place, reading: Reading
) -> pl.DataFrame:
    """Without the rows that sum the others, whether or not their label says so."""
    if rows[name].n_unique() > 25 * FEW:
        return rows
    labels = rows[name].drop_nulls().unique().sort().to_list()
    totals = [label for label in labels if is_total(label) or WHOLE.fullmatch(words(label))]
    totals = [label for label in totals if "other" not in words(label)]
    log = reading.log.info
    if not totals and rows[name].n_unique() > 2:
        size = pl.col(amount).str.extract(r"(\d[\d,]*\.?\d*)").str.replace_all(",", "")
        value = size.cast(pl.Float64, strict=False)
        half = (2 * value - value.sum().over("cell")).abs() <= TOLERANCE * value + 1
        cells = rows.select(name, half=half, many=(value > 0).sum().over("cell") > 2).filter("many")
        shares = cells.group_by(name).agg(pl.col("half").mean(), pl.len())
        totals = shares.filter(pl.col("half") > 0.9, pl.col("len") >= FEWEST_CELLS)[name].to_list()
        log = reading.log.warn
    if not totals:
        return rows
    is_sum = pl.col(name).is_in(totals).fill_null(False)
    message = (
        f"Rows of {listed(t or '' for t in totals)} under {quoted(header)} are totals of the "
        "others."
    )
    log("total", "left_out", place, message)
    return rows.filter(~(is_sum & (~is_sum).any().over("cell")))


def _without_repeats(
    rows: pl.DataFrame,
    names: list[str],
    amounts: list[str],
    is_claims: bool,
    source: Source,
    reading: Reading,
) -> pl.DataFrame:
    """A claim or part has one row at each valuation. Rows with no claim number are all claims."""
    place, own = source.place, pl.struct("cell", *names)
    if (is_claims and "claim" not in rows.columns) or not rows.select(
        own.is_duplicated().any()
    ).item():
        return rows
    if source.plan.amounts in ("incremental", "incremental-paid"):
        message = "Some increments have the same labels. All of them were added up."
        reading.log.warn("duplicate", "kept", place, message)
        return rows
    same = ~pl.struct("cell", *names, *amounts).is_first_distinct()
    if is_claims:
        same &= pl.col("claim").is_not_null()
    if entry := first(rows, same):
        count = counted(rows.filter(same).height, "row")
        message = f"Exact repeats were counted once, in {count} from here."
        reading.log.warn("duplicate", "left_out", place.at(entry["row"]), message)
        rows = rows.filter(~same)
    twins = rows.with_columns(twin=pl.col("row").first().over(own))
    if entry := first(twins, pl.col("row") != pl.col("twin")):
        clash = f"this row has the labels of row {entry['twin']}, but other amounts"
        if "time" not in rows.columns:
            raise place.at(entry["row"]).error(
                f"{clash}, and no column is an age or valuation. {map_it('valuation')}",
                setting="intake.columns",
            )
        if not is_claims:
            raise place.at(entry["row"]).error(
                f"{clash}. Remove or correct one, or add a column that tells them apart."
            )
        message = f"{clash.capitalize()}. Such rows were added up, as parts of one claim."
        reading.log.warn("duplicate", "kept", place.at(entry["row"]), message)
    return rows


def _claim(rows: pl.DataFrame) -> pl.Expr:
    """A claim stays itself when its year or line is corrected, unless its number is reused."""
    own = [name for name in ("company", "company_name") if name in rows.columns]
    where = [name for name in ("line", "period") if name in rows.columns]
    at = [*own, "claim", *(["time"] if "time" in rows.columns else [])]
    is_reused = rows.n_unique([*at, *where]) > rows.n_unique(at)
    number = pl.coalesce("claim", pl.col("row").cast(pl.String))
    return pl.struct(number, *own, *(where if is_reused else ())).hash()


def _note_split(header: str, column: str, is_stated: bool, place: Place, reading: Reading) -> None:
    if is_stated or PLACES.search(words(header)):
        message = f"Rows that differ under {quoted(header)} were added up."
        reading.log.info("added_up", "assumed", place, message)
        return
    message = (
        f"Do rows that differ under {quoted(header)} add up? If so, give --set "
        f"{shlex.quote(f'intake.columns.split={header}')}, or in a plan "
        f'columns.{column} = "split". If they are separate books, put line or company in place of '
        "split. If they are versions of the same amounts, keep the rows of one."
    )
    reading.log.ask("unknown_split", place, message, "intake.columns")
