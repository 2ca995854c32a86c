"""Sample input, and the data and printed figures of the source papers."""

from pathlib import Path

FOLDER = Path(__file__).resolve().parent
BOOK, WORKBOOK, PAPERS = FOLDER / "book.csv", FOLDER / "reserve-review.xlsx", FOLDER / "papers"
