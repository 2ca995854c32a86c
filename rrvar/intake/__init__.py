"""Readers that turn users' files into the cells table. docs/input.md describes the formats.

A file becomes grids of text (grids/), whose tables become labelled amounts (layouts/), whose
labels are interpreted (meaning/). read.py then makes cells of all files' amounts (cells/).
"""

from rrvar.intake.grids.files import input_files
from rrvar.intake.meaning.lines import line_name
from rrvar.intake.read import read_files, read_frame

__all__ = ["input_files", "line_name", "read_files", "read_frame"]
