"""Receives a posted form. Past the limit its files are dropped, and what was typed is kept."""

import re
import secrets
import shutil
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from python_multipart.exceptions import MultipartParseError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

#: Twenty years of statements with a file for each of ten lines.
MOST_FILES = 200
#: For all that is typed into a form, and the names of its fields and files.
MOST_TEXT_BYTES = 1_000_000
#: File systems allow 255 bytes in a name, and Windows 260 characters in a whole path.
LONGEST_NAME, LONGEST_ENDING = 100, 10
DEVICES = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|com\d|lpt\d) *(\.|$)", re.IGNORECASE)


@dataclass
class Posted:
    fields: dict[str, str] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    over_limit: bool = False


def safe_name(given: str) -> str:
    """A name that is a plain file on any system. Its words stay, since they can name a line."""
    last = re.split(r"[/\\]", unicodedata.normalize("NFC", given))[-1]
    name = "".join(c if c.isprintable() and c not in '<>:"|?*' else "_" for c in last)
    name = name.lstrip(". ~$").rstrip(". ")
    stem, dot, ending = name.rpartition(".")
    if not dot or len(ending) > LONGEST_ENDING:
        stem, dot, ending = name, "", ""
    name = stem.encode()[:LONGEST_NAME].decode(errors="ignore").rstrip(". ") + dot + ending
    return f"_{name}" if DEVICES.match(name) else name or "file"


async def typed(request: Request) -> dict[str, str]:
    """The fields of a form that has no file."""
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > MOST_TEXT_BYTES:
            raise HTTPException(413, "The form holds too much text.")
    return dict(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))


async def received(request: Request, folder: Path, room: int, most_files: int) -> Posted:
    """Each file gets a new folder in `folder`, so none replaces one that a run is waiting for."""
    boundary = parse_options_header(request.headers.get("content-type"))[1].get(b"boundary")
    if not boundary:
        return Posted(await typed(request))
    parts = _Parts(folder, room, most_files)
    try:
        parser = MultipartParser(boundary, parts.callbacks())
        # Read to the end even past the limit, or the browser would show no answer at all.
        async for chunk in request.stream():
            parser.write(chunk)
    except (MultipartParseError, ClientDisconnect):
        pass
    finally:
        if parts.posted.over_limit or not parts.whole:
            parts.discard()
    if not parts.whole:
        raise HTTPException(400, "The upload arrived incomplete. Send it again.")
    return parts.posted


class _Parts:
    def __init__(self, folder: Path, room: int, most_files: int) -> None:
        self.posted, self.whole = Posted(), False
        self._folder, self._room, self._most_files = folder, room, most_files
        self._text_room = MOST_TEXT_BYTES
        self._begin()

    def callbacks(self) -> Any:
        return {
            "on_part_begin": self._begin,
            "on_header_field": lambda *piece: self._add_text(self._header, *piece),
            "on_header_value": lambda *piece: self._add_text(self._text, *piece),
            "on_header_end": self._end_header,
            "on_headers_finished": self._open,
            "on_part_data": self._write,
            "on_part_end": self._end,
            "on_end": lambda: setattr(self, "whole", True),
        }

    def discard(self) -> None:
        while self.posted.files:
            shutil.rmtree(self.posted.files.pop().parent, ignore_errors=True)

    def _begin(self) -> None:
        self._header, self._text = bytearray(), bytearray()
        self._named: dict[bytes, bytes] = {}

    def _add_text(self, target: bytearray, data: bytes, start: int, end: int) -> None:
        self._text_room -= end - start
        if self._text_room < 0:
            raise HTTPException(413, "The form holds too much text.")
        target += data[start:end]

    def _end_header(self) -> None:
        if self._header.lower() == b"content-disposition":
            self._named = parse_options_header(bytes(self._text))[1]
        self._header, self._text = bytearray(), bytearray()

    def _open(self) -> None:
        # A file control with nothing chosen is sent with an empty name.
        if name := self._named.get(b"filename"):
            self.posted.over_limit |= len(self.posted.files) >= self._most_files
            if not self.posted.over_limit:
                path = (
                    self._folder / secrets.token_hex(4) / safe_name(name.decode(errors="replace"))
                )
                self.posted.files.append(path)
                path.parent.mkdir(parents=True)
                path.touch()

    def _write(self, data: bytes, start: int, end: int) -> None:
        if not self._named.get(b"filename"):
            self._add_text(self._text, data, start, end)
            return
        self._room -= end - start
        self.posted.over_limit |= self._room < 0
        if not self.posted.over_limit:
            with self.posted.files[-1].open("ab") as file:
                file.write(data[start:end])

    def _end(self) -> None:
        if b"filename" not in self._named:
            name = self._named.get(b"name", b"").decode(errors="replace")
            self.posted.fields[name] = self._text.decode(errors="replace")
