"""A run's DuckDB file, as a mapping of tables."""

import errno
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import polars.selectors as cs
import pyarrow as pa

from rrvar.errors import CheckFailed
from rrvar.store import files
from rrvar.store.batches import Batches
from rrvar.store.content import columns_sha256, content_sha256
from rrvar.store.home import Run, read_run
from rrvar.tables.precision import as_doubles, narrowed
from rrvar.tables.schema import Tables

#: Each table's rows and content hash, as a manifest holds them.
Records = dict[str, dict[str, Any]]

#: A file from elsewhere can neither reach other files nor fetch an extension.
SEALED: dict[str, Any] = {"autoinstall_known_extensions": False, "enable_external_access": False}

WRITABLE: dict[str, Any] = SEALED | {
    # The oldest format, so that an auditor's own tools can read the file.
    "storage_compatibility_version": "v1.0.0",
    # Several would write rows twice to keep them in order: slower, and a larger file.
    "threads": 1,
    # Or it would keep all that it writes or reads.
    "memory_limit": "256MB",
}

#: Each table takes at least one block, so the usual 256 kB would be most of an assessment's size.
#: Large tables pack worse in these, and DuckDB before 1.1 cannot read them.
SMALL_BLOCKS: dict[str, Any] = {"default_block_size": "16384"}

#: Rows read or written at a time, so that a large table is never in memory whole: two DuckDB row
#: groups.
BLOCK_ROWS = 2 * 122_880


HELD_OPEN = "it cannot be read. If it is open in DuckDB, close it, or open it with -readonly"


class StoredTables(Mapping[str, pl.DataFrame]):
    """Reads each table when it is first asked for.

    `elsewhere` opens the file that holds a table, for each that this one only refers to.
    """

    def __init__(
        self, connection: duckdb.DuckDBPyConnection, elsewhere: "Elsewhere | None" = None
    ) -> None:
        self._connection = connection
        self._read: dict[str, pl.DataFrame] = {}
        self._names, self._sizes = self._catalogue()
        self._elsewhere = {n: held for n, held in (elsewhere or {}).items() if n not in self._names}

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self._read:
            self._read[name] = self.once(name)
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names or name in self._elsewhere

    def __iter__(self) -> Iterator[str]:
        return iter([*self._names, *self._elsewhere])

    def __len__(self) -> int:
        return len(self._names) + len(self._elsewhere)

    def once(self, name: str, /, *columns: str, **equal: Any) -> pl.DataFrame:
        """A table, or these columns of its rows with these values, without keeping it in memory."""
        if name in self._elsewhere:
            return self._elsewhere[name](name).once(name, *columns, **equal)
        if name not in self._names:
            raise KeyError(name)
        tests = " AND ".join(f"{_quoted(column)} = ?" for column in equal) or "true"
        with closing(self._connection.cursor()) as cursor:
            chosen = ", ".join(map(_quoted, columns)) or "*"
            query = f"SELECT {chosen} FROM {_quoted(name)} WHERE {tests}"
            return as_doubles(name, cursor.sql(query, params=list(equal.values()) or None).pl())

    def is_large(self, name: str) -> bool:
        """Whether a table is better read in part, or in blocks."""
        return self._sizes.get(name, 0) > BLOCK_ROWS

    def blocks(self, name: str, column: str) -> Iterator[pl.Series]:
        """One column of a table, a block of rows at a time."""
        with closing(self._connection.cursor()) as cursor:
            query = cursor.sql(f"SELECT {_quoted(column)} FROM {_quoted(name)}")
            for block in query.to_arrow_reader(BLOCK_ROWS):
                yield as_doubles(name, pl.DataFrame(block)).to_series()

    def sha256(self, name: str) -> str:
        """The content hash of a table as it is stored."""
        if not self.is_large(name):
            return content_sha256(self.once(name))
        with closing(self._connection.cursor()) as cursor:
            columns = cursor.sql(f"SELECT * FROM {_quoted(name)}").columns
        return columns_sha256(self.blocks(name, column) for column in columns)

    def views(self) -> list[str]:
        query = "SELECT view_name FROM system.main.duckdb_views() WHERE NOT internal"
        return sorted(name for (name,) in self._connection.execute(query).fetchall())

    def add(self, tables: Tables) -> Records:
        """Store all of these tables or none."""
        with self._transaction():
            return self._write_whole(tables)

    def add_parts(self, parts: Iterable[Tables]) -> Records:
        """As `add` of the parts joined end to end, but large tables are written as they come."""
        with self._transaction():
            batches = Batches(BLOCK_ROWS, self._write, self._read_back)
            for part in parts:
                batches.add(part)
            stored = self._write_whole(batches.finish())
        with _disk_faults():
            for name in batches.written:
                stored[name] = {"rows": batches.heights[name], "sha256": self.sha256(name)}
        return {name: stored[name] for name in batches.heights}

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._read.clear()  # writing needs the memory
        with _disk_faults():
            self._connection.begin()
            try:
                yield
            except BaseException:
                with suppress(duckdb.Error):
                    self._connection.rollback()
                raise
            self._connection.commit()
            self._connection.execute("CHECKPOINT")  # closing would hide a failure to do this
        self._names, self._sizes = self._catalogue()

    def _write_whole(self, tables: Tables) -> Records:
        for name, frame in tables.items():
            self._write(name, frame)
        return {
            name: {"rows": frame.height, "sha256": content_sha256(frame)}
            for name, frame in storable(tables).items()
        }

    def _read_back(self, name: str) -> pl.DataFrame:
        return as_doubles(name, self._connection.sql(f"SELECT * FROM {_quoted(name)}").pl())

    def _write(self, name: str, frame: pl.DataFrame, append: bool = False) -> None:
        target, frame = _quoted(name), storable({name: frame})[name]
        verb = f"INSERT INTO {target}" if append else f"CREATE OR REPLACE TABLE {target} AS"
        # Not a relation's `query`, which reports a full disk as an aborted transaction.
        self._connection.register("incoming", _stream(narrowed(name, frame)))
        self._connection.execute(f"{verb} FROM incoming")
        self._connection.unregister("incoming")

    def _catalogue(self) -> tuple[list[str], dict[str, int]]:
        """The tables' names, which repeat if schemas share one, and roughly their rows."""
        query = "SELECT table_name, estimated_size FROM system.main.duckdb_tables()"
        found = self._connection.execute(query).fetchall()
        return sorted(name for name, _ in found), dict(found)


Elsewhere = Mapping[str, Callable[[str], StoredTables]]


def _elsewhere(path: Path, stack: ExitStack) -> Elsewhere:
    """Another run's file is opened only if a table of it is read."""
    holders = read_run(path.parent).kept_elsewhere
    opened = cache(lambda run: stack.enter_context(_own(path.parent.parent / run / path.name)))

    def holding(name: str) -> StoredTables:
        run = holders[name]
        if not (path.parent.parent / run).is_dir() or name not in opened(run):
            raise CheckFailed(
                f"Table {name} of run {path.parent.name} is kept in run {run}, and is missing "
                "there. Restore that run's folder."
            )
        return opened(run)

    return dict.fromkeys(holders, holding)


def _stream(frame: pl.DataFrame) -> pa.RecordBatchReader:
    """Lets go of the rows once they are read. A transaction keeps whatever it was given."""
    blocks = (
        batch for rows in frame.iter_slices(BLOCK_ROWS) for batch in rows.to_arrow().to_batches()
    )
    return pa.RecordBatchReader.from_batches(frame.clear().to_arrow().schema, blocks)


def storable(tables: Tables) -> dict[str, pl.DataFrame]:
    """The tables with the types that they have when read back."""
    as_text = (cs.by_dtype(pl.Null) | cs.categorical() | cs.enum()).cast(pl.String)
    return {name: frame.with_columns(as_text) for name, frame in tables.items()}


@contextmanager
def writing(path: Path, small: bool = False) -> Iterator[StoredTables]:
    """`small` suits a new file whose tables are mostly of a few rows."""
    # A file that is there but will not open is taken to be busy, however the system words that.
    with _disk_faults(errno.EAGAIN if path.exists() else errno.EIO):
        connection = duckdb.connect(path, config=WRITABLE | (SMALL_BLOCKS if small else {}))
    with closing(connection), ExitStack() as stack:
        yield StoredTables(connection, _elsewhere(path, stack))


@contextmanager
def reading(path: Path) -> Iterator[StoredTables]:
    """Changes nothing, and works while someone else holds the file open."""
    with ExitStack() as stack:
        yield stack.enter_context(_own(path, _elsewhere(path, stack)))


@contextmanager
def _own(path: Path, elsewhere: Elsewhere | None = None) -> Iterator[StoredTables]:
    if not path.is_file():
        raise CheckFailed(f"{path} is missing.")
    with ExitStack() as stack:
        try:
            try:
                connection = duckdb.connect(path, read_only=True, config=SEALED)
            except (duckdb.IOException, duckdb.ConnectionException):
                # DuckDB's shell opens a file for writing by default, which shuts others out.
                spare = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
                copy = _copied(path, Path(stack.enter_context(spare)))
                connection = duckdb.connect(copy, read_only=True, config=SEALED)
            yield StoredTables(stack.enter_context(closing(connection)), elsewhere)
        except duckdb.Error as error:
            raise CheckFailed(f"{path} is damaged: {str(error).splitlines()[0]}") from None


def write_whole_copy(path: Path, copy: Path) -> None:
    """A file that holds every table of a run, with those that the run only refers to."""
    with reading(path) as stored, writing(copy) as whole:
        for name in stored:
            whole.add({name: stored.once(name)})


class _Unchanged(Mapping[str, pl.DataFrame]):
    """The recorded tables, each checked against its hash when it is first asked for."""

    def __init__(self, stored: Callable[[], StoredTables], recorded: Records, run_id: str) -> None:
        self._stored, self._recorded, self._run_id = stored, recorded, run_id
        self._read: dict[str, pl.DataFrame] = {}

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self._read:
            expected, table = self._recorded[name]["sha256"], self._stored().get(name)
            if table is None or content_sha256(table) != expected:
                raise CheckFailed(
                    f"Table {name} of run {self._run_id} has changed since it was stored, so it "
                    f"cannot be used. `rrvar verify {self._run_id}` lists every change."
                )
            self._read[name] = table
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._recorded

    def __iter__(self) -> Iterator[str]:
        return iter(self._recorded)

    def __len__(self) -> int:
        return len(self._recorded)


@contextmanager
def unchanged(run: Run) -> Iterator[Tables]:
    """A run's tables, of which one that has changed raises CheckFailed when it is read."""
    with ExitStack() as stack:  # a run that stored nothing has no file to open
        stored = cache(lambda: stack.enter_context(reading(run.database)))
        yield _Unchanged(stored, run.tables, run.id)


def read_unchanged(
    path: Path, recorded: Records, names: Collection[str]
) -> dict[str, pl.DataFrame]:
    with reading(path) as stored:
        tables = _Unchanged(lambda: stored, recorded, path.parent.name)
        return {name: tables[name] for name in names}


@contextmanager
def _disk_faults(code: int = errno.EIO) -> Iterator[None]:
    """DuckDB's failures to write, as the OSError that any other write would raise."""
    try:
        yield
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        cause = str(error).splitlines()[0].partition("Error: ")[2] or str(error)
        raise OSError(code, cause) from error


def _copied(path: Path, folder: Path) -> Path:
    for source in (path, path.with_name(f"{path.name}.wal")):
        if source.exists():
            try:
                files.patiently(shutil.copyfile, source, folder / source.name)
            except PermissionError:  # Windows shuts out even a copy
                raise BlockingIOError(errno.EAGAIN, HELD_OPEN, str(source)) from None
    return folder / path.name


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
