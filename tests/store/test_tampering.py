"""Whatever is done to a home, `verify --head` names it, or nothing that is shown has changed."""

import os
import random
import shutil
from contextlib import suppress

import duckdb
import pytest

from rrvar.pipeline import plans
from rrvar.pipeline.attempt import Attempt
from tests.store.builders import ORIGIN

#: Each takes two seconds. Set the variable for a longer search.
SEEDS = int(os.environ.get("RRVAR_TAMPERINGS", "8"))
STATEMENTS = [
    "UPDATE risk SET var = var / 2 WHERE horizon = 1",
    "DELETE FROM capital WHERE horizon = 2",
    "INSERT INTO risk FROM risk LIMIT 1",
    "ALTER TABLE risk RENAME var TO limit_",
    "CREATE MACRO round(x) AS x / 2",
    "DROP TABLE valuation",
]
NAMES = ["archive.json", "run.duckdb.wal", "manifest.json.bak", "late.csv", "Thumbs.db"]


def edit(path, pick):
    if path.suffix == ".duckdb" and pick.random() < 0.6:
        with suppress(duckdb.CatalogException), duckdb.connect(path) as connection:
            connection.execute(pick.choice(STATEMENTS))
        return
    content = bytearray(path.read_bytes() or b" ")
    content[pick.randrange(len(content))] ^= 1 << pick.randrange(7)
    path.write_bytes(content)


def truncate(path, pick):
    os.truncate(path, pick.randrange(path.stat().st_size or 1))


def add(path, pick):
    if pick.random() < 0.4:
        lines = path.read_bytes().splitlines(keepends=True) or [b"{}"]
        path.write_bytes(b"".join([*lines, pick.choice(lines)]))
    elif pick.random() < 0.3 and path.name == "manifest.json":
        shutil.copytree(path.parent, path.parent.with_name("2099-copy"))
    else:
        path.with_name(pick.choice(NAMES)).write_bytes(path.read_bytes()[:500])


def delete(path, pick):
    if path.name == "manifest.json" and pick.random() < 0.5:
        shutil.rmtree(path.parent)
    elif path.suffix in (".json", ".jsonl") and pick.random() < 0.7:
        lines = path.read_bytes().splitlines(keepends=True)
        del lines[pick.randrange(len(lines))]
        path.write_bytes(b"".join(lines))
    else:
        path.unlink()


@pytest.fixture
def killed(home, signed):
    """The id of a run that was killed in its first stage, which the ledger cannot vouch for."""
    attempt = Attempt(plans.rerun(home, signed.second, "report", {}, ORIGIN))
    attempt.__enter__()._unlock()
    return attempt.id


@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_change_is_named_or_changes_nothing(home, signed, killed, rrvar, seed):
    pick, head = random.Random(seed), home.ledger.head()
    rrvar("runs", "--page")
    ids = [signed.first.id, signed.second.id, signed.assessed.id]

    def figures():
        asked = [("approved", "risk"), ("latest", "capital"), (ids[2], "calibration")]
        return [rrvar("show", *words) for words in asked]

    def pages():
        found = [home.path / "index.html", *home.runs_folder.glob("*/*.html")]
        return {path: path.read_bytes() for path in found}, home.approvals()

    before, shown = pages(), figures()
    everything = sorted(path for path in home.path.rglob("*") if path.is_file())
    # The few files that hold the rest together are chosen more often.
    weights = [{".jsonl": 12, ".json": 4, ".duckdb": 4}.get(p.suffix, 1) for p in everything]
    (path,), change = pick.choices(everything, weights), [edit, truncate, add, delete][seed % 4]
    path.chmod(0o600)
    change(path, pick)

    for now, then in zip(figures(), shown, strict=True):
        assert now == then or (now[0] != 0 and now[1].startswith("rrvar: "))
    status, printed = rrvar("verify", "--head", head)
    if status == 0:
        assert figures() == shown
        assert killed in path.parts or pages() == before
    else:
        place = next((part for part in path.parts if part in [*ids, killed]), "Ledger")
        assert any(f"{name}: FAILED" in printed for name in (place, "2099-copy")) or (
            f"Run {place} is in the ledger" in printed
        )
    # An exception, which a user would see as a traceback, fails the test.
    for words in (["runs"], ["diff", killed, ids[0]], ["approve", ids[1], "--dry-run"]):
        rrvar(*words)
    if status:
        assert rrvar("repair", "--reason", "Tested")[0] == 0
        assert rrvar("verify")[0] == 0
