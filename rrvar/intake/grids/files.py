"""Finds the input files, and opens each as sheets according to its content."""

import os
from collections.abc import Sequence
from pathlib import Path

from rrvar.config.intake import IntakeSettings
from rrvar.data import PANEL
from rrvar.errors import InputError
from rrvar.intake import limits
from rrvar.intake.grids.delimited import read_delimited
from rrvar.intake.grids.sheet import Sheet, read_parquet
from rrvar.intake.grids.workbook import read_xls, read_xlsx
from rrvar.intake.places import Log, Place

READ = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq")
#: These may well hold a statement, so in a folder they are refused and not passed over.
NOT_READ = (".ods", ".xlsb", ".numbers")

OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x1f\x8b": "a gzip archive",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "a database",
}


def input_files(paths: Sequence[Path | str]) -> list[Path]:
    """The files that these paths name, each once. Folders are searched in name order."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        for file in _in_folder(path) if path.is_dir() else [path]:
            _check_file(file)
            found.setdefault(file.resolve(), file)
            if len(found) > limits.MAX_FILES:
                raise InputError(
                    f"{path}: more than {limits.MAX_FILES:,} input files, which is the limit. "
                    "Name a smaller folder."
                )
    return list(found.values())


def is_shipped_panel(path: Path) -> bool:
    return path.stat().st_size == PANEL.stat().st_size and path.read_bytes() == PANEL.read_bytes()


def open_sheets(path: Path, place: Place, options: IntakeSettings, log: Log) -> list[Sheet]:
    _check_file(path)
    try:
        with path.open("rb") as file:
            content = file.read(16)
    except OSError as error:
        raise place.error(f"{error.strerror}. Check that you may read the file.") from error
    if content.startswith(b"PAR1"):
        return [read_parquet(path.read_bytes(), place)]
    if content.startswith(b"PK\x03\x04"):
        return read_xlsx(path.read_bytes(), place, options.sheets, log)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return read_xls(path.read_bytes(), place, options.sheets, log)
    for signature, name in OTHER_FORMATS.items():
        if content.startswith(signature):
            raise place.error(f"this is {name}. Supply the table as CSV, Excel or Parquet.")
    return [read_delimited(path, place, options.encoding, log)]


def _in_folder(folder: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: {error.strerror}. Check that you may read it.")

    if _is_home(folder):
        raise InputError(f"{folder} is a home, whose files are earlier runs'. Name your own files.")
    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(
            n for n in folders if not (n.startswith((".", "__MACOSX")) or _is_home(Path(parent, n)))
        )
        files += [
            Path(parent, name)
            for name in sorted(names)
            # Excel keeps a lock file, ~$NAME, beside each open workbook.
            if name.lower().endswith(READ + NOT_READ) and not name.startswith((".", "~$"))
        ]
    if not files:
        raise InputError(f"{folder}: the folder holds no file ending in {', '.join(READ)}.")
    return files


def _is_home(folder: Path) -> bool:
    """A home keeps copies of earlier inputs, which may be another client's."""
    return (folder / "ledger.jsonl").exists() or all(
        (folder / n).is_dir() for n in ("runs", "locks")
    )


def _check_file(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    if not path.is_file():
        raise InputError(f"{path}: not an ordinary file. Save the data to a file and name that.")
    size = path.stat().st_size
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{path}: {size / 1e6:,.0f} MB is over the limit of "
            f"{limits.MAX_FILE_BYTES / 1e6:,.0f} MB for one file. Split it by line or year."
        )
