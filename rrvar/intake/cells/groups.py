"""Adds companies up to their groups, so that pooling within a group is not seen as risk."""

from pathlib import Path

import polars as pl

from rrvar.intake.cells import restatements
from rrvar.intake.cells.books import company_key
from rrvar.intake.cells.editions import CELL
from rrvar.intake.cells.numbers import DECIMALS
from rrvar.intake.entries import AT_AGE, BOOK, YEAR, Reading, first, lookup
from rrvar.intake.grids.files import open_sheets
from rrvar.intake.meaning.headers import VOLUMES, heading
from rrvar.intake.meaning.spelling import is_unknown
from rrvar.intake.places import Place, counted, listed, quoted
from rrvar.intake.read.labels import company_code
from rrvar.tables.schema import INDUSTRY

AMOUNTS = (*restatements.AMOUNTS, *VOLUMES)
#: By company key: the group's code and name.
Groups = dict[str, tuple[str, str]]


def read_groups(path: Path, reading: Reading) -> Groups:
    place, options = Place(path.name), reading.options.model_copy(update={"sheets": []})
    for sheet in open_sheets(path, place, options, reading.log):
        rows = sheet.rows()
        for header in rows:
            at = {h.field: i for i, c in enumerate(header.cells) if c and (h := heading(c))}
            member = next((at[f] for f in ("company", "entity", "company_name") if f in at), None)
            group = at.get("group", at.get("group_name"))
            if member is not None and group is not None:
                name = at.get("group_name", group)
                listing = [(r.number, r.cells[member], r.cells[group], r.cells[name]) for r in rows]
                return _groups(listing, sheet.place)
    raise place.error("no header was found. A groups file needs the columns company and group.")


def _groups(rows: list[tuple[int, str | None, str | None, str | None]], place: Place) -> Groups:
    groups: Groups = {}
    seen: dict[str, int] = {}
    for number, company, group, name in rows:
        # The NAIC gives group code 0 to every company that has no group.
        if company is None or group is None or is_unknown(group) or not group.strip("0."):
            continue
        key, code = company_key(company_code(company)), company_code(group)
        if code.lower() == INDUSTRY:
            raise place.at(number).error(f"the code {INDUSTRY!r} is reserved. Rename the group.")
        if groups.setdefault(key, (code, name or code))[0] != code:
            raise place.at(number).error(
                f"company {quoted(company)} is in group {quoted(code)} here, but in "
                f"{quoted(groups[key][0])} at row {seen[key]}. Keep one."
            )
        seen.setdefault(key, number)
    return groups


def grouped(cells: pl.DataFrame, path: Path, reading: Reading) -> pl.DataFrame:
    groups, place = read_groups(path, reading), Place(path.name)
    companies = cells["company"].unique().sort().to_list()
    mapped = {c: groups[company_key(c)] for c in companies if company_key(c) in groups}
    if not mapped:
        raise place.error(f"none of its companies is in the data, which has {listed(companies)}.")
    codes = {group[0] for group in mapped.values()}
    alone = [company for company in companies if company not in mapped]
    if clashes := [company for company in alone if company in codes]:
        raise place.error(
            f"{listed(clashes)} is both a group and a company outside any group. List the company "
            "under that group, or give the group another code."
        )
    message = f"Added up {len(mapped):,} of the companies into {counted(len(codes), 'group')}."
    message += f" In no group, and kept as they are: {listed(alone)}." if alone else ""
    reading.log.info("groups", "kept", place, message)
    members = cells.filter(pl.col("company").is_in(list(mapped))).with_columns(
        member="company",
        company=lookup("company", {c: group[0] for c, group in mapped.items()}, pl.Categorical),
        company_name=lookup(
            "company", {c: group[1] for c, group in mapped.items()}, pl.Categorical
        ),
    )
    reading.log.rename({company: group[0] for company, group in mapped.items()})
    sums = _summed(members.sort("member", maintain_order=True), reading)
    return pl.concat([cells.filter(pl.col("company").is_in(alone)), sums.select(cells.columns)])


def _summed(members: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """A sum is known only if every member that writes the accident year has the amount.

    Otherwise a member that comes or goes between valuations would look like development.
    """
    year = pl.col("accident_year")
    if entry := first(members.filter("is_prior"), year != year.first().over(BOOK)):
        raise reading.place(entry).error(
            f"the companies of group {entry['company']!r}, {entry['line']} have Prior rows that "
            "end in different years. Supply the same latest statement for each."
        )
    spans = members.group_by(*BOOK, "is_prior", "member").agg(start=year.min(), end=year.max())
    expected = (
        members.select(YEAR)
        .unique()
        .join(spans, on=[*BOOK, "is_prior"])
        .filter(year.is_between("start", "end"))
        .group_by(YEAR)
        .len("expected")
    )
    sums = (
        members.group_by(CELL, maintain_order=True)
        .agg(
            pl.col("company_name", "edition", "table", "row").first(),
            pl.col(AMOUNTS).sum().round(DECIMALS),
            pl.col(AMOUNTS).count().name.suffix("_known"),
        )
        .join(expected, on=YEAR, maintain_order="left")
    )
    known = {name: pl.col(f"{name}_known") for name in AMOUNTS}
    partial = pl.any_horizontal((n > 0) & (n < pl.col("expected")) for n in known.values())
    for rows in sums.filter(partial).partition_by(BOOK):
        entry = rows.row(0, named=True)
        message = (
            f"Some of the group's companies lack an amount in {counted(rows.height, 'cell')}, "
            "from this one. The group's amount is unknown there. If theirs is zero, write 0."
        )
        reading.warn("incomplete_group", "left_out", entry, message, *AT_AGE)
    sums = sums.with_columns(pl.when(known[n] == pl.col("expected")).then(n) for n in AMOUNTS)
    return sums.filter(pl.any_horizontal(pl.col(AMOUNTS).is_not_null()))
