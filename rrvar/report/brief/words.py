"""The brief's ways of saying things."""

from collections.abc import Sequence
from textwrap import shorten

import polars as pl

from rrvar.exhibits.formats import counted, line_name, listed, signed
from rrvar.report.headline import Headline

#: A user's name for a line is cut to this length, and a sentence names so many lines.
LONGEST_NAME, NAMED_LINES = 40, 3
#: From a reserve of this many thousands, tables and charts are in millions.
MILLIONS_FROM = 10_000


def percent(share: float) -> str:
    return signed(f"{share:,.0%}" if abs(share) >= 0.095 else f"{share:.1%}")


def odds(lead: Headline) -> str:
    """The confidence level as a chance: "1-in-200"."""
    return f"1-in-{100 / (100 - float(lead.level.rstrip('%'))):,.5g}"


def short_name(line: str, in_sentence: bool = True) -> str:
    name = line_name(line, in_sentence=in_sentence)
    cut = shorten(name, LONGEST_NAME, placeholder="…")
    return name[:LONGEST_NAME] + "…" if cut == "…" else cut


def lines_named(lines: Sequence[str]) -> str:
    others = len(lines) - NAMED_LINES
    more = [counted(others, "other line")] if others > 0 else []
    return listed([*map(short_name, lines[:NAMED_LINES]), *more])


def unit(lead: Headline) -> tuple[float, str]:
    """What to divide thousands by, and the name of the result."""
    divisor, name = (1000.0, "millions") if lead.reserve >= MILLIONS_FROM else (1.0, "thousands")
    return divisor, f"{'$' if lead.currency == 'USD' else lead.currency} {name}"


def amounts(lead: Headline, column: pl.Series) -> list[str | None]:
    divisor = unit(lead)[0]
    decimals = int(lead.reserve / divisor < 1000)
    return [None if x is None else signed(f"{x / divisor:,.{decimals}f}") for x in column]
