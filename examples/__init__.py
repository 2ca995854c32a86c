"""Sample input, and the data and printed figures of the source papers."""

from pathlib import Path

PAPERS = Path(__file__).resolve().parent / "papers"
