"""Gives each entry its company and line, and one spelling to each across all files."""

import re
from collections.abc import Callable

import polars as pl

from rrvar.intake.cells.keys import firsts
from rrvar.intake.entries import BOOK, Reading, Table, each, first, lookup
from rrvar.intake.layouts.columns import company_code
from rrvar.intake.meaning.lines import TOTAL, UNSPECIFIED, line_name
from rrvar.intake.meaning.spelling import plain, words
from rrvar.intake.meaning.titles import Context, name_context
from rrvar.intake.meaning.units import without_units
from rrvar.intake.meaning.vocabulary import HEADER_ONLY, MEANING
from rrvar.intake.places import listed, quoted
from rrvar.tables.schema import INDUSTRY

#: The code of a company that nothing names.
UNNAMED = "company"
#: `industry` is the code of the aggregate that a run builds, so the user's own gets this one.
FILED_INDUSTRY = "industry (as filed)"
GENERIC = re.compile(
    r"sheet\d*|data|table|part|schedule|p|input|export|tabelle\d*|feuil\d*|\d+\w?"
    r"|summary|selections?|results?|exhibit|triangles|review|analysis|by|year|ay|run|as|at"
)
_NOT_NAMES = MEANING.keys() - (HEADER_ONLY - {"total"})


def with_books(
    entries: pl.DataFrame, cover: Context, file_name: Context, reading: Reading
) -> pl.DataFrame:
    """One file's entries, with what its titles, sheet names and name add to their own labels."""
    tables = {i: reading.tables[i] for i in entries["table"].unique().sort()}
    unlined = entries.filter(pl.col("line").is_null())["table"].unique().sort()
    lines = _lines({i: tables[i] for i in unlined}, entries, cover, file_name, reading)
    contexts = [cover, *(table.context for table in tables.values())]
    codes, names = ({getattr(c, f) for c in contexts} - {None} for f in ("company", "company_name"))
    sole = Context(next(iter(codes), None), next(iter(names), None))
    is_one = len(codes) <= 1 and len(names) <= 1
    whose = {i: sole if is_one else table.context for i, table in tables.items()}
    coded = {i: c.company and company_code(c.company) for i, c in whose.items()}
    code = lookup("table", coded, pl.Categorical)
    name = lookup("table", {i: c.company_name for i, c in whose.items()}, pl.Categorical)
    unlabelled = pl.col("company").is_null() & pl.col("company_name").is_null()
    stated = lookup("table", {i: t.context.statement_year for i, t in tables.items()}, pl.Int32)
    return entries.with_columns(
        company=pl.when(unlabelled).then(code).otherwise("company"),
        company_name=pl.when(unlabelled).then(name).otherwise("company_name"),
        line=pl.coalesce("line", lookup("table", lines, pl.Categorical)),
        statement=pl.coalesce("statement", stated),
    )


def stated_line(table: Table) -> str | None:
    """The line in a table's titles, or a known one in its sheet's name."""
    return table.context.line or name_context(table.place.sheet or "", {}).line


def _lines(
    tables: dict[int, Table], entries: pl.DataFrame, cover: Context, file: Context, reading: Reading
) -> dict[int, str]:
    """The line of each table that has no column for it."""
    stated = {i: stated_line(table) for i, table in tables.items()}
    known = {*stated.values(), cover.line, *entries["line"].unique()} - {None, TOTAL}
    sole = next(iter(known)) if len(known) == 1 else None
    given = line_name(reading.line) if reading.line else None
    by_sheet = {i: _sheet_label(table.place.sheet) for i, table in tables.items()}
    labels = set(by_sheet.values()) - {None}
    use_sheets = len(labels) > 1 and not (file.line or cover.line) and given in (None, *labels)
    lines = {}
    for i, table in tables.items():
        sources = {
            "": stated[i] or cover.line,
            "the sheet's name": by_sheet[i] if use_sheets and not _is_premium(entries, i) else None,
            "the file's other tables": sole,
            "the file's name": file.line,
            "--line": given,
        }
        source, line = next(((s, line) for s, line in sources.items() if line), ("", UNSPECIFIED))
        if source:
            message = f"The line was taken as {quoted(line)}, from {source}."
            reading.log.info("line", "assumed", table.place.at(None), message, line=line)
        lines[i] = line
    return lines


def _is_premium(entries: pl.DataFrame, table: int) -> bool:
    return first(entries, (pl.col("table") == table) & (pl.col("measure") != "premium")) is None


def _sheet_label(sheet: str | None) -> str | None:
    """A sheet's name without its measure: "Marine paid" gives "marine"."""
    spoken = words(without_units(sheet or "")).split()
    rest = [word for word in spoken if word not in _NOT_NAMES and not GENERIC.fullmatch(word)]
    return line_name(" ".join(rest)) if rest else None


def with_companies(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """All files' entries with a code for every company, and without rows that sum the others."""
    entries = _with_codes(entries, reading)
    entries = _one_spelling(entries, "company", company_key, reading)
    entries = _one_spelling(entries, "line", lambda line: plain(line).rstrip("."), reading)
    return _without_totals(_with_lines(entries, reading), reading)


def _with_lines(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """A file that names no line joins the only line of its company, if that has one."""
    line = pl.col("line")
    if not (entries["line"] == UNSPECIFIED).any():
        return entries
    named = line.filter(~line.is_in([UNSPECIFIED, TOTAL]))
    entries = entries.with_columns(
        sole=pl.when(named.n_unique() == 1).then(named.first()).over("company")
    )
    for entry in each(entries.filter(line == UNSPECIFIED), ["table", "sole"]):
        message = (
            f"Nothing names the line of business, so it was taken as {quoted(entry['sole'])}, the "
            "company's only other."
            if entry["sole"]
            else "Nothing names the line of business, so the book is assessed on the fit pooled "
            "over all lines. Give --line, such as --line ppauto."
        )
        reading.log.warn(
            "line",
            "assumed",
            reading.file(entry),
            message,
            line=entry["sole"] or UNSPECIFIED,
            setting="line",
        )
    return entries.with_columns(
        line=pl.when(line == UNSPECIFIED).then(pl.coalesce("sole", line)).otherwise(line)
    ).drop("sole")


def company_key(code: str) -> str:
    """What two spellings of one code share. Spreadsheets drop leading zeros."""
    return re.sub(r"^0+(?=\d+$)", "", plain(code))


def _with_codes(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    options, company, name = reading.options, pl.col("company"), pl.col("company_name")
    seen = firsts(entries, ["table", "company", "company_name"])
    uncoded = seen.filter(company.is_null())
    codes: dict[str, set[str]] = {}
    for code, label in seen.select(company, name.fill_null(company)).drop_nulls().unique().rows():
        codes.setdefault(plain(label), set()).add(code)
    names = uncoded["company_name"].drop_nulls().unique(maintain_order=True).to_list()
    by_name = {n: min(same) if len(same := codes.get(plain(n), set())) == 1 else n for n in names}
    if options.company:
        if len({plain(n) for n in names}) > 1:
            raise reading.place(uncoded.row(0, named=True)).error(
                f"--as-company gives one code, but the files without a code name {listed(names)}. "
                "Drop the option, or read one company's files at a time.",
                setting="intake.company",
            )
        by_name = dict.fromkeys(names, options.company)
    others = {*by_name.values(), *seen["company"].drop_nulls()}
    sole = next(iter(others)) if len(others) == 1 else None
    default = options.company or sole or options.company_name or UNNAMED
    for entry in uncoded.iter_rows(named=True) if not options.company else ():
        code = by_name.get(entry["company_name"], default)
        message = f"No company code is given, so {quoted(code)} is used. --as-company gives one."
        reading.log.info(
            "company",
            "assumed",
            reading.file(entry),
            message,
            company=code,
            setting="intake.company_name",
        )
    coded = pl.coalesce(company, lookup("company_name", by_name, pl.Categorical)).fill_null(default)
    if options.company_name:
        name = pl.when(coded == default).then(name.fill_null(options.company_name)).otherwise(name)
    return entries.with_columns(company=coded if uncoded.height else company, company_name=name)


def _one_spelling(
    entries: pl.DataFrame, column: str, key: Callable[[str], str], reading: Reading
) -> pl.DataFrame:
    labels = firsts(entries, [column])
    counts = labels.sort("count", column, descending=[True, False])
    usual: dict[str, str] = {}
    spelling = {label: usual.setdefault(key(label), label) for label in counts[column]}
    changed = {label: kept for label, kept in spelling.items() if label != kept}
    if not changed:
        return entries
    for entry in labels.filter(pl.col(column).is_in(list(changed))).iter_rows(named=True):
        label = entry[column]
        message = f"The {column} {quoted(label)} was taken as {quoted(changed[label])}."
        reading.info("spelling", "assumed", entry, message)
    return entries.with_columns(pl.col(column).replace(changed))


def _without_totals(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """A sum over lines or companies would count twice beside its parts. Alone, it is a book."""
    company = pl.col("company").cast(pl.String).str.to_lowercase()
    of_lines = pl.col("line") == TOTAL
    of_companies = company.is_in([INDUSTRY, "total", "totals", "grand total", "all"])
    books = firsts(entries, BOOK)
    totals = books.filter(
        (of_lines & (~of_lines).any().over("company"))
        | (of_companies & (~of_companies).any().over("line"))
    )
    for entry in totals.iter_rows(named=True):
        message = (
            f"{quoted(entry['company'])}, {quoted(entry['line'])} is a total of other books, and "
            "would count twice beside them."
        )
        reading.info("total", "left_out", entry, message)
    if totals.height:
        entries = entries.join(totals.select(BOOK), on=BOOK, how="anti", maintain_order="left")
    kept = books.join(totals, on=BOOK, how="anti", maintain_order="left")
    if filed := first(kept, company == INDUSTRY):
        message = f"The code {INDUSTRY!r} is reserved, so {FILED_INDUSTRY!r} is used."
        reading.log.info("company", "assumed", reading.file(filed), message, company=FILED_INDUSTRY)
        renamed = pl.when(company == INDUSTRY).then(pl.lit(FILED_INDUSTRY)).otherwise("company")
        entries = entries.with_columns(company=renamed)
    return entries
