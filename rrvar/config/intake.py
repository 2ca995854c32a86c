"""Settings of the file readers."""

from typing import Literal

from rrvar.config.base import Group, ingest_setting

#: Marks the setting of a side file that holds triangles: Annotated[str | None, HOLDS_ULTIMATES].
HOLDS_ULTIMATES = "holds ultimates"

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
    "incurred",
    "transaction",
    "claim",
    "currency",
]


class IntakeSettings(Group):
    """How input files are read. Only `groups_file` applies to the shipped panel."""

    units: Units | None = ingest_setting(
        None, "Units of the amounts in files that do not state theirs. By default, thousands."
    )
    decimal: Literal["point", "comma"] | None = ingest_setting(
        None, "Decimal mark of numbers held as text. By default, as they show."
    )
    dash: Literal["zero", "unknown"] | None = ingest_setting(
        None,
        "What a dash in place of an amount means. By default zero, unless the file also has "
        "zeros written as 0.",
    )
    encoding: str | None = ingest_setting(
        None, "Encoding of text files that are not Unicode, such as cp1250."
    )
    amounts: Literal["cumulative", "incremental", "incremental-paid"] | None = ingest_setting(
        None,
        "Whether losses that do not say so are cumulative, all incremental, or incremental for "
        "paid alone. By default cumulative, and refused if they look incremental.",
    )
    incurred: Literal["with-ibnr", "without-ibnr"] | None = ingest_setting(
        None,
        "Whether amounts headed only 'incurred' include IBNR. By default, as they develop.",
    )
    measure: Literal["paid", "reported", "ultimate"] | None = ingest_setting(
        None, "What a table holds, when it does not say."
    )
    blank_increments: Literal["zero", "unknown"] | None = ingest_setting(
        None,
        "What a blank among incremental amounts means. By default unknown, as is every total "
        "after it.",
    )
    currency: str | None = ingest_setting(
        None,
        "ISO code of the amounts' currency. By default as the files say, or else USD.",
        pattern="^[A-Za-z]{3}$",
    )
    exchange_rate: float | None = ingest_setting(
        None,
        "Dollars to one unit of the currency. It only sizes the books; nothing is converted.",
        gt=0,
        le=1000,
    )
    year_end_month: int | None = ingest_setting(
        None,
        "Month in which the years end. Accident months, quarters and claims are added up to "
        "such years. By default as the files say, or else December.",
        ge=1,
        le=12,
    )
    ages: Literal["years", "years-from-0", "quarters", "months"] | None = ingest_setting(
        None, "What development ages count. By default, as their values show."
    )
    columns: dict[Column, str] = ingest_setting(
        {},
        'The header or sheet name that holds each field, such as paid = "Bezahlt", or '
        'the parts that add up to it, as "A + B".',
    )
    sheets: list[str] = ingest_setting([], "Read only the sheets with these names.")
    company: str | None = ingest_setting(
        None, "Company code for files that give none.", min_length=1
    )
    company_name: str | None = ingest_setting(
        None, "Company name for files that give none.", min_length=1
    )
    groups_file: str | None = ingest_setting(
        None,
        "Table with the columns company, group and optionally group_name. Companies are added "
        "up to their groups.",
    )
