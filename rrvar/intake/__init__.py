"""Readers that turn users' files into the cells table. docs/input.md describes the formats.

A file becomes sheets of text (files.py), in which scan.py finds tables of each layout. Their
amounts become entries, which one_file.py dates, converts and accumulates. read.py then gathers
all files' entries into cells, and joins successive statements.
"""

from rrvar.intake.files import input_files
from rrvar.intake.lines import line_name
from rrvar.intake.read import read_files, read_frame

__all__ = ["input_files", "line_name", "read_files", "read_frame"]
