"""Plain tables for the terminal."""

from collections.abc import Iterable, Sequence


def printable(text: str) -> str:
    """Users' text, without the control characters that could redraw a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def aligned(headings: Sequence[str], rows: Iterable[Sequence[str]], indent: str = "") -> str:
    lines = [[printable(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
