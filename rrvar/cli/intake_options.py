"""The options that settle how an ambiguous file is read."""

import argparse
from typing import Any

#: Each intake setting's flag, its choices or the name of its value, and its help.
OPTIONS: dict[str, tuple[str, tuple[str, ...] | str, str]] = {
    "units": (
        "--units",
        ("dollars", "thousands", "millions"),
        "units of files that do not state theirs (default: thousands)",
    ),
    "decimal": ("--decimal", ("point", "comma"), "decimal mark, where 1.234 could be either"),
    "dash": ("--dash", ("zero", "unknown"), "what a dash in place of an amount means"),
    "encoding": ("--encoding", "NAME", "encoding of text files that are not Unicode"),
    "amounts": (
        "--amounts",
        ("cumulative", "incremental", "incremental-paid"),
        "how losses accumulate, where the file does not say",
    ),
    "incurred": (
        "--incurred",
        ("with-ibnr", "without-ibnr"),
        "what amounts headed only 'incurred' hold",
    ),
    "measure": (
        "--measure",
        ("paid", "reported", "ultimate"),
        "what a table holds, when it does not say",
    ),
    "blank_increments": (
        "--blank-increments",
        ("zero", "unknown"),
        "what a blank among incremental amounts means",
    ),
    "currency": ("--currency", "CODE", "the amounts' currency, such as EUR (default: USD)"),
    "exchange_rate": ("--exchange-rate", "N", "dollars to one unit of it, only to size the books"),
    "year_end_month": ("--year-end", "MONTH", "month in which the years end, from 1 to 12"),
    "ages": (
        "--ages",
        ("years", "years-from-0", "quarters", "months"),
        "what development ages count",
    ),
    "company": ("--as-company", "CODE", "company code for files that give none"),
    "company_name": ("--as-company-name", "NAME", "company name for files that give none"),
    "groups_file": ("--groups", "FILE", "add companies up to the groups in this table"),
}


def add(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files")
    for name, (flag, values, text) in OPTIONS.items():
        if isinstance(values, str):
            group.add_argument(flag, dest=f"intake_{name}", metavar=values, help=text)
        else:
            group.add_argument(flag, dest=f"intake_{name}", choices=values, help=text)
    group.add_argument(
        "--sheet",
        dest="intake_sheets",
        action="append",
        metavar="NAME",
        help="read only this sheet of a workbook; may be repeated",
    )


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The intake settings that were given as options."""
    given = {name: getattr(args, f"intake_{name}", None) for name in [*OPTIONS, "sheets"]}
    return {name: value for name, value in given.items() if value is not None}
