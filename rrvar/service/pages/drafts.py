"""Uploaded files and the answers given about them, until a run keeps its own copy."""

import json
import re
import secrets
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from pathvalidate import sanitize_filename
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from rrvar.store import files
from rrvar.store.home import Home

#: Long enough to come back to after a weekend, or to start a run that waited out a stop.
KEPT_DAYS = 7
RECORD = "draft.json"
#: File systems allow 255 bytes in a name, and Windows 260 characters in a whole path.
LONGEST_STEM, LONGEST_ENDING = 100, 10


@dataclass
class Draft:
    folder: Path
    files: list[Path] = field(default_factory=list)
    answers: dict[str, str] = field(default_factory=dict)

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def size(self) -> int:
        return sum(path.stat().st_size for path in self.files)

    def add(self, upload: UploadFile) -> None:
        """Each file gets a new folder, so none replaces one that a run is waiting for."""
        path = self.folder / secrets.token_hex(4) / safe_name(upload.filename or "")
        path.parent.mkdir(parents=True)
        with path.open("wb") as copy:
            shutil.copyfileobj(upload.file, copy)
        self.files.append(path)

    def save(self) -> None:
        names = [path.relative_to(self.folder).as_posix() for path in self.files]
        self.folder.mkdir(parents=True, exist_ok=True)
        record = {"files": names, "answers": self.answers}
        files.write_whole(self.folder / RECORD, files.json_bytes(record))


def safe_name(given: str) -> str:
    """A name that is a plain file on any system. Its words stay, since they can name a line."""
    # pathvalidate lets ".." through, and intake would skip a hidden file or Excel's lock file.
    name = PurePosixPath(given.replace("\\", "/"))
    stem = sanitize_filename(name.stem, "_", max_len=LONGEST_STEM).lstrip(". ~$") or "file"
    return sanitize_filename(stem + name.suffix[:LONGEST_ENDING], "_")


def new_draft(home: Home) -> Draft:
    discard_old(home)
    return Draft(home.path / "uploads" / secrets.token_hex(8))


def draft_named(home: Home, name: str) -> Draft:
    folder = home.path / "uploads" / name
    if not re.fullmatch(r"[0-9a-f]{16}", name) or not (folder / RECORD).is_file():
        raise HTTPException(
            404, f"There is no such upload. One is kept for {KEPT_DAYS} days after its last change."
        )
    record = json.loads((folder / RECORD).read_bytes())
    return Draft(folder, [folder / name for name in record["files"]], record["answers"])


def discard_old(home: Home) -> None:
    oldest = time.time() - KEPT_DAYS * 86_400
    for folder in (home.path / "uploads").glob("[0-9a-f]" * 16):
        with suppress(OSError):  # another request may be removing it
            if folder.stat().st_mtime < oldest:
                shutil.rmtree(folder)
