"""How numbers and names read. assets/format.js does the same for the company view."""

import math
from collections.abc import Sequence
from statistics import median_low
from typing import Any

import polars as pl

from rrvar.exhibits.blocks import Format, Table

UNKNOWN = "–"
MINUS = "−"

LINE_NAMES = {
    "ppauto": "Private auto",
    "comauto": "Commercial auto",
    "wkcomp": "Workers' compensation",
    "othliab": "Other liability",
    "prodliab": "Product liability",
    "medmal": "Medical malpractice",
    "unspecified": "The unnamed line",
    "all": "All lines",
}

#: How each verdict is marked. Any other is neither good nor bad.
TONES = {
    "holds": "good",
    "passed": "good",
    "likely enough": "good",
    "reasonable": "good",
    "likely short": "bad",
    "too wide": "doubtful",
    "off-centre": "doubtful",
    "fails": "bad",
    "failed": "bad",
    "implausible": "bad",
}

_PATTERNS = {
    "year": "{:.0f}",
    "count": "{:,.0f}",
    "amount": "{:,.0f}",
    "percent": "{:,.1%}",
    "rate": "{:,.2%}",
}
_SCALES = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"))
_NUMBER_WORDS = (
    "no",
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
)


def line_name(line: str, *, in_sentence: bool = False) -> str:
    """A line that the user named stays as they spelt it."""
    if line not in LINE_NAMES:
        return line
    return LINE_NAMES[line].lower() if in_sentence else LINE_NAMES[line]


def named_lines(column: str = "line") -> pl.Expr:
    return pl.col(column).replace(LINE_NAMES)


def is_known(value: Any) -> bool:
    return value is not None and (isinstance(value, str) or math.isfinite(value))


def show(value: Any, form: Format, decimals: int = 3) -> str:
    """`decimals` applies to a plain number."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if form in ("text", "verdict") or isinstance(value, str):
        return UNKNOWN if value is None else str(value)
    if not is_known(value):
        return UNKNOWN
    whole = isinstance(value, int) or abs(value) >= 1000
    return signed(_PATTERNS.get(form, f"{{:,.{0 if whole else decimals}f}}").format(value))


def shown_rows(table: Table, most: int | None = None) -> list[tuple[str, ...]]:
    """A table's cells as text. A column of small numbers gets more decimals, all alike."""
    frame = table.frame if most is None else table.frame.head(most)
    columns = []
    for column, form in zip(frame, column_formats(table), strict=True):
        values = column.to_list()
        sizes = [abs(v) for v in values if v and is_known(v)] if form == "number" else []
        # Two figures of the typical value, within reason.
        decimals = min(max(1 - math.floor(math.log10(median_low(sizes or [1]))), 3), 6)
        columns.append([show(value, form, decimals) for value in values])
    return list(zip(*columns, strict=True))


def signed(text: str) -> str:
    """With a true minus sign, and none on a figure that has rounded to zero."""
    if not any(digit in text for digit in "123456789"):
        return text.lstrip("-")
    return text.replace("-", MINUS)


def money(thousands: float, currency: str = "USD") -> str:
    """An amount for a sentence, to three figures: 78,724,946 reads as $78.7 billion."""
    whole = float(f"{abs(thousands) * 1000:.3g}")
    lead = (MINUS if thousands < 0 and whole >= 0.5 else "") + currency_mark(currency)
    for scale, word in _SCALES:
        if whole >= scale:
            scaled = whole / scale
            return f"{lead}{scaled:,.{(scaled < 100) + (scaled < 10)}f}{word}"
    return f"{lead}{whole:,.0f}"


def currency_mark(currency: str) -> str:
    return "$" if currency == "USD" else f"{currency} "


def unit_name(currency: str) -> str:
    return f"thousands of {'dollars' if currency == 'USD' else currency}"


def level_name(level: float) -> str:
    return f"{level * 100:.6g}%"


def counted(count: int, noun: str, plural: str = "") -> str:
    """A count for a sentence: "one year", "ten years", "3,564 cases"."""
    number = _NUMBER_WORDS[count] if count < len(_NUMBER_WORDS) else f"{count:,}"
    return f"{number} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def sentence(text: str) -> str:
    """With a capital and a full stop."""
    text = text.strip()
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?", "!")) else ".")


def printable(text: str) -> str:
    """On one line, and with nothing that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)


def tone(verdict: str) -> str:
    return TONES.get(verdict.split(" at ")[0], "unknown")


def column_formats(table: Table) -> list[Format]:
    """Each column's format: as the table states it, or else as its type suggests."""
    return [
        table.formats.get(name, "count" if kind.is_integer() else "number")
        if kind.is_numeric()
        else "verdict"
        if table.formats.get(name) == "verdict"
        else "text"
        for name, kind in table.frame.schema.items()
    ]


def alignments(table: Table) -> list[str]:
    return ["left" if form in ("text", "verdict") else "right" for form in column_formats(table)]
