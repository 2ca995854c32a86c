"""Limits on input. For scale, 2,500 companies with nine lines each file 1.5 million cells."""

MAX_FILES = 50_000
MAX_FILE_BYTES = 500_000_000
#: A workbook is a zip archive, and a Parquet file is compressed too.
MAX_EXPANDED_BYTES = 2_000_000_000
#: These three count a whole file, whatever its sheets.
MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000
MAX_VALUES = 100_000_000

#: Beyond these a year is a typing error, or not a year.
FIRST_YEAR, LAST_YEAR = 1900, 2200
#: The panel is dense, so one mistyped year or age would inflate every book.
MAX_AGE = 100
#: No amount in any unit comes near this, and floats hold whole numbers exactly up to it.
MAX_AMOUNT = 1e15
