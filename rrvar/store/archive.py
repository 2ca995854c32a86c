"""A run as one zip file. Unpacked, it is a home that holds that run and its part of the ledger."""

import logging
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rrvar.errors import CheckFailed, InputError
from rrvar.store import database, files, ledger
from rrvar.store.home import CONTENTS, DATABASE, MANIFEST, Home, Run
from rrvar.store.verify import is_sealed, require_intact

log = logging.getLogger("rrvar")


def export(home: Home, run: Run, target: Path) -> None:
    """An assessment's archive names by hash alone whatever tells of other companies."""
    if not is_sealed(run.stopped()):
        run.completed()
    require_intact(home, run)
    entries, omitted = _excerpt(home, run), _of_other_companies(run)
    contents = {"run": run.id, "head": entries[-1]["hash"], "omitted": run.omitted | omitted}
    with (
        home.new_file(target) as file,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as spare,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        archive.writestr(CONTENTS, files.json_bytes(contents))
        archive.writestr(home.ledger.path.name, ledger.as_lines(entries))
        members = {name: run.folder / name for name in [MANIFEST, *run.files]}
        if run.tables and run.manifest["kind"] == "assessment":
            members[DATABASE] = Path(spare, DATABASE)
            database.write_copy(run, members[DATABASE], [n for n in run.tables if n not in omitted])
        elif run.tables:
            members[DATABASE] = run.database
        for name in sorted(members.keys() - omitted.keys()):
            files.patiently(archive.write, members[name], f"runs/{run.id}/{name}")


def _of_other_companies(run: Run) -> dict[str, str]:
    """No parameter or score is by company, so a calibration's table that is holds a filer's own."""
    borrowed = run.borrowed
    if not run.tables:
        return borrowed
    with database.reading(run.database) as stored:
        return {
            name: sha256
            for name, sha256 in borrowed.items()
            if name not in stored or "company" in stored.columns(name)
        }


def _excerpt(home: Home, run: Run) -> list[ledger.Entry]:
    """The chain, without what was written about other runs.

    An entry without a salt cannot be withheld, so the excerpt stops short of any that has words.
    """
    entries = home.ledger.chain()
    own = [place for place, entry in enumerate(entries) if entry["run"] == run.id]
    telling = [
        place
        for place, entry in enumerate(entries)
        if entry["run"] != run.id
        and "salt" not in entry
        and any(entry.get(key) for key in ("reason", "message", "inbox"))
    ]
    sealed = next(place for place in own if entries[place]["event"] == "finished")
    start = max((place + 1 for place in telling if place < sealed), default=0)
    end = min((place for place in telling if place > own[-1]), default=len(entries))
    if between := [str(place + 1) for place in telling if start <= place < end]:
        log.warning(
            "The archive needs these lines of the ledger, which an earlier rrvar wrote about other "
            "runs, to link this run to its approval. Read them before you send it: %s.",
            ", ".join(between),
        )
    return [
        ledger.withheld(entry) if "salt" in entry and entry["run"] != run.id else entry
        for entry in entries[start:end]
    ]


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[Home, Run]]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        home = Home(Path(folder))
        _unpack(path, home)
        if len(run_ids := home.run_ids()) != 1:
            raise InputError(f"{path} is not an archive of one run, as `rrvar export` writes.")
        if not (home.path / CONTENTS).exists():  # versions 0.1 and 0.2 wrote none
            contents = {"run": run_ids[0], "head": home.ledger.head(), "omitted": {}}
            (home.path / CONTENTS).write_bytes(files.json_bytes(contents))
        yield home, home.read(run_ids[0])


def _unpack(path: Path, home: Home) -> None:
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is not a whole zip file, as `rrvar export` writes.")
    try:
        with zipfile.ZipFile(path) as archive:
            _check_members(path, archive.infolist(), shutil.disk_usage(home.path).free)
            archive.extractall(home.path)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise CheckFailed(f"{path} is damaged: {error}.") from None


def _check_members(path: Path, members: list[zipfile.ZipInfo], free: int) -> None:
    """Someone who unpacks it by hand must get exactly the files that were verified."""
    names = [member.filename for member in members if not member.is_dir()]
    for name in names:
        parts = name.replace("\\", "/").split("/")
        in_a_run = parts[0] == "runs" and len(parts) > 2 and not parts[1].startswith(".")
        plain = not {"", ".", ".."} & set(parts) and names.count(name) == 1
        if not plain or not (in_a_run or name in ("ledger.jsonl", CONTENTS)):
            raise CheckFailed(f"{path} holds {name!r}, which `rrvar export` did not write.")
    if sum(member.file_size for member in members) > free:
        raise InputError(f"{path} unpacks to more than the temporary folder has room for.")
