"""Text files with commas, semicolons, tabs, bars or only spaces between fields."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import groupby

from rrvar.intake.grids.encoding import decode
from rrvar.intake.grids.large_text import read_large
from rrvar.intake.grids.sheet import Budget, Row, Sheet, from_rows
from rrvar.intake.meaning.headers import heading
from rrvar.intake.meaning.time_labels import origin
from rrvar.intake.places import Log, Place

SEPARATORS = ",;\t|"
SAMPLE_CHARACTERS = 30_000
#: A quoted field that spans lines and holds this many separators has swallowed other rows.
SWALLOWED = 5
#: From this many characters, Polars reads a file ten times as fast as the csv module.
LARGE = 200_000
FIGURE = re.compile(r"[$€£]?[-−(]?[$€£]?\d(?:[\d,.]*\d)?[)%]?|[$€£]?[-–—]|XXX")


def read_delimited(content: bytes, place: Place, encoding: str | None, log: Log) -> Sheet:
    text = decode(content, place, encoding, log)
    start = text[:SAMPLE_CHARACTERS]
    if len(re.findall("[\x01-\x08\x0e-\x1a]", start)) > len(start) / 50:
        raise place.error("this is not a text file. Supply the table as CSV, Excel or Parquet.")
    if re.match(r"\s*(<[?!a-zA-Z]|\[?\s*\{\s*\")", start):
        raise place.error("this is HTML, XML or JSON. Supply the table as CSV, Excel or Parquet.")
    Budget().spend(place, max(text.count("\n"), text.count("\r") if "\r" in text else 0), 1)
    declared = re.match(r'"?sep=(.)"?[\r\n]', start, re.IGNORECASE)
    separator = declared[1] if declared and declared[1] != '"' else _separator(start)
    if not declared and _is_spaced(start, separator):
        return from_rows(place, _spaced_rows(text), Budget(), "\t")
    if len(text) > LARGE and (sheet := read_large(text, separator, place)):
        return sheet
    return from_rows(place, _rows(text, separator, place), Budget(), separator)


def _is_spaced(sample: str, separator: str) -> bool:
    """Whether rows of figures have only spaces between them, as text copied from a PDF has."""
    lines = [
        line for line in sample.splitlines() if len(words := line.split()) > 2 and origin(words[0])
    ]
    spaced = [line for line in lines if not re.search(r"[;\t|\"]|,(?!\d{3}\b)", line)]
    return len(spaced) > 1 and len(spaced) == len(lines) and "\t" not in separator


def _spaced_rows(text: str) -> Iterator[Row]:
    """Each figure is a field, as is each run of words. A line of prose stays whole."""
    for number, line in enumerate(text.splitlines(), 1):
        words = re.sub(r"([$€£]) +", r"\1", line).split()
        runs = [(kind, list(run)) for kind, run in groupby(words, _is_figure)]
        figures = sum(len(run) for kind, run in runs if kind)
        if figures > 1 and (runs[-1][0] or figures > 2):
            cells = [c for kind, run in runs for c in (run if kind else [" ".join(run)])]
        elif runs and runs[-1][0] and not origin(words[-1]):
            cells = [" ".join(words[:-1]), words[-1]]
        else:
            cells = re.split(r" {2,}", line.strip())
        is_header = len(cells) > 2 and all(map(origin, cells[:3]))
        yield Row(number, [None, *cells] if is_header else cells)


def _is_figure(word: str) -> bool:
    return FIGURE.fullmatch(word) is not None


def _separator(sample: str) -> str:
    """The separator that lays bare the most years and known headers.

    Counting characters would not do: "1,234,567" has more commas than its row has tabs.
    """

    def score(separator: str) -> tuple[int, int]:
        lines = [line.split(separator) for line in sample.splitlines() if separator in line]
        fields = [[field.strip('" ') for field in line] for line in lines]
        headers = sum(heading(field) is not None for line in fields for field in set(line))
        return headers + sum(any(map(origin, line)) for line in fields), len(lines)

    return max(SEPARATORS, key=score)


def _rows(text: str, separator: str, place: Place) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    unclosed = "a quotation mark is never closed. Close it or remove it."
    number = line = 0
    try:
        for number, cells in enumerate(reader, 1):
            spans_lines, line = reader.line_num > line + 1, reader.line_num
            if spans_lines and any("\n" in c and c.count(separator) >= SWALLOWED for c in cells):
                raise place.at(number).error(unclosed)
            yield Row(number, cells)
    except csv.Error as error:
        raise place.at(number + 1).error(f"a field is far too long, or {unclosed}") from error
