"""`rrvar diff`: what changed from one run to another."""

from argparse import ArgumentParser, Namespace

from rrvar.cli.show import print_csv
from rrvar.cli.text import aligned, printable
from rrvar.errors import InputError
from rrvar.store.diff import NEEDS, Part, as_text, every_difference, sections
from rrvar.store.home import Home


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("a", metavar="A", help="the earlier run: an id, latest or approved")
    parser.add_argument("b", metavar="B", help="the later run")
    parser.add_argument("--csv", choices=list(NEEDS), help="print every difference of one kind")


def execute(args: Namespace) -> int:
    home = Home.at(args.home)
    a, b = home.find(args.a).stopped(), home.find(args.b).stopped()
    if args.csv:
        if (found := every_difference(a, b).get(args.csv)) is None:
            raise InputError(f"One of these runs stopped before it had {args.csv}.")
        print_csv(found)
        return 0
    changes = sections(a, b)
    print(f"A: {a.id} ({a.status})\nB: {b.id} ({b.status})")
    for title, parts in changes.items():
        print(f"\n{title}", *map(_printed, parts or ["No change."]), sep="\n")
    return 0


def _printed(part: Part) -> str:
    if isinstance(part, str):
        return f"  {printable(part)}"
    return aligned(part.columns, [list(map(as_text, row)) for row in part.rows()], "  ")
