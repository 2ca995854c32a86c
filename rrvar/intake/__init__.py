"""Readers that turn users' files into the cells table. docs/input.md describes the formats.

A file becomes grids of text (grids/). The layouts propose a plan for them (propose/, plan.py), by
what their labels mean (meaning/), unless the user gives one. One reader turns the plan's tables
into entries (read/), and reading.py makes cells of all files' entries (cells/).
"""

from rrvar.intake.grids.files import input_files
from rrvar.intake.meaning.lines import line_name
from rrvar.intake.reading import read_files, read_frame

__all__ = ["input_files", "line_name", "read_files", "read_frame"]
