"""A run as one zip file. Unpacked, it is a home that holds that run and the ledger."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rrvar.errors import CheckFailed, InputError
from rrvar.store import database, files
from rrvar.store.home import Home, Run
from rrvar.store.verify import is_sealed, is_stray, require_intact


def export(home: Home, run: Run, target: Path) -> None:
    if not is_sealed(run.stopped()):
        run.completed()
    require_intact(home, run)
    if target.exists():
        raise InputError(f"{target} already exists. Give another --output.")
    if home.runs_folder in target.resolve().parents:
        raise InputError(f"{target} is among the stored runs. Give an --output elsewhere.")
    kept = {run.folder / entry["path"] for entry in run.manifest["inputs"]}
    held = (p for p in run.folder.rglob("*") if p.is_file() and (p in kept or not is_stray(p.name)))
    members = [home.ledger.path, *sorted(held)]
    draft = target.with_name(f".{target.name}.partial")
    try:
        with (
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as spare,
            zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
        ):
            for path in members:
                source = path
                if path == run.database and run.kept_elsewhere:
                    database.write_whole_copy(path, source := Path(spare, path.name))
                files.patiently(archive.write, source, path.relative_to(home.path).as_posix())
        files.patiently(draft.replace, target)
    except OSError as error:
        raise CheckFailed(f"Cannot write {target}: {error.strerror}.") from None
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[Home, Run]]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        home = Home(Path(folder))
        _unpack(path, home)
        if len(run_ids := home.run_ids()) != 1:
            raise InputError(f"{path} is not an archive of one run, as `rrvar export` writes.")
        yield home, home.read(run_ids[0])


def _unpack(path: Path, home: Home) -> None:
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is not a whole zip file, as `rrvar export` writes.")
    try:
        with zipfile.ZipFile(path) as archive:
            _check_members(path, archive.infolist(), shutil.disk_usage(home.path).free)
            archive.extractall(home.path)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise CheckFailed(f"{path} is damaged: {error}.") from None


def _check_members(path: Path, members: list[zipfile.ZipInfo], free: int) -> None:
    """Someone who unpacks it by hand must get exactly the files that were verified."""
    names = [member.filename for member in members if not member.is_dir()]
    for name in names:
        parts = name.replace("\\", "/").split("/")
        in_a_run = parts[0] == "runs" and len(parts) > 2 and not parts[1].startswith(".")
        plain = not {"", ".", ".."} & set(parts) and names.count(name) == 1
        if not plain or not (in_a_run or name == "ledger.jsonl"):
            raise CheckFailed(f"{path} holds {name!r}, which `rrvar export` did not write.")
    if sum(member.file_size for member in members) > free:
        raise InputError(f"{path} unpacks to more than the temporary folder has room for.")
