"""`rrvar paper`: a source paper's worked example, beside our figures."""

import textwrap
from argparse import ArgumentParser, Namespace
from typing import Any

from tabulate import tabulate

from rrvar.errors import CheckFailed
from rrvar.papers import PAPERS, compared, paper

RESULTS = {True: "agrees", False: "DOES NOT AGREE", None: "differs, see below"}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", choices=PAPERS, help="the paper (default: all)")


def execute(args: Namespace) -> int:
    failed = [name for name in ([args.name] if args.name else PAPERS) if not _print(name)]
    if failed:
        raise CheckFailed(f"Figures that should agree do not, in: {', '.join(failed)}.")
    return 0


def _print(name: str) -> bool:
    rows = compared(name).to_dicts()
    table = tabulate(
        map(_shown, rows),
        ["Figure", "Printed", "Ours", "Result"],
        "plain",
        disable_numparse=True,
        colalign=("left", "right", "right", "left"),
    )
    print(f"{paper(name).__doc__}\n\n{table}")
    agreed = [row for row in rows if row["agrees"]]
    summary = (
        f"{len(agreed)} of {len(rows)} figures agree within the rounding of the paper's inputs or "
        f"simulation error, {sum(not row['fed_in'] for row in agreed)} of them from its data alone."
    )
    for note in (summary, *paper(name).NOTES):
        print(f"\n{textwrap.fill(note, 100)}")
    print()
    return all(row["agrees"] is not False for row in rows)


def _shown(row: dict[str, Any]) -> tuple[str, ...]:
    """Ours has one more decimal than was printed, unless it is a large amount."""
    places = len(row["printed"].partition(".")[2])
    printed = float(row["printed"])
    more = 0 if abs(printed) >= 10_000 else max(places + 1, 4 * (printed == 0))
    result = RESULTS[row["agrees"]] + (f" (fed in: {row['fed_in']})" if row["fed_in"] else "")
    return row["figure"], f"{printed:,.{places}f}", f"{row['ours']:z,.{more}f}", result
