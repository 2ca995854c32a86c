"""Settings of the file readers."""

from typing import Literal

from rrvar.config.base import Group, setting

Units = Literal["dollars", "thousands", "millions"]
Column = Literal[
    "company",
    "company_name",
    "line",
    "accident_year",
    "age",
    "valuation",
    "statement_year",
    "is_prior",
    "ultimate",
    "reported",
    "paid",
    "bulk",
    "case",
    "reserve",
    "premium",
    "measure",
    "value",
    "units",
]


class IntakeSettings(Group):
    """How input files are read. Only `groups_file` applies to the shipped panel."""

    units: Units | None = setting(
        None,
        "Units of the amounts in files that do not state theirs. By default, thousands.",
        stage="ingest",
    )
    decimal: Literal["point", "comma"] | None = setting(
        None, "Decimal mark of numbers held as text. By default, as they show.", stage="ingest"
    )
    dash: Literal["zero", "unknown"] | None = setting(
        None,
        "What a dash in place of an amount means. By default zero, unless the file also has "
        "zeros written as 0.",
        stage="ingest",
    )
    encoding: str | None = setting(
        None, "Encoding of text files that are not Unicode, such as cp1250.", stage="ingest"
    )
    amounts: Literal["cumulative", "incremental", "incremental-paid"] | None = setting(
        None,
        "Whether losses that do not say so are cumulative, all incremental, or incremental for "
        "paid alone. By default cumulative, and refused if they look incremental.",
        stage="ingest",
    )
    incurred: Literal["with-ibnr", "without-ibnr"] | None = setting(
        None,
        "Whether amounts headed only 'incurred' include IBNR. By default they do, as in "
        "Schedule P.",
        stage="ingest",
    )
    ages: Literal["years", "years-from-0", "quarters", "months"] | None = setting(
        None, "What development ages count. By default, as their values show.", stage="ingest"
    )
    columns: dict[Column, str] = setting(
        {},
        'The header or sheet name that holds each field, such as paid = "Bezahlt".',
        stage="ingest",
    )
    sheets: list[str] = setting([], "Read only the sheets with these names.", stage="ingest")
    company: str | None = setting(
        None, "Company code for files that give none.", stage="ingest", min_length=1
    )
    company_name: str | None = setting(
        None, "Company name for files that give none.", stage="ingest", min_length=1
    )
    groups_file: str | None = setting(
        None,
        "Table with the columns company, group and optionally group_name. Companies are added "
        "up to their groups.",
        stage="ingest",
    )
