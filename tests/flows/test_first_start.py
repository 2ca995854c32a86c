import os
import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

pytestmark = pytest.mark.prefect

BOTH_WAYS = """
import asyncio, sys
from pathlib import Path
from rrvar.flows.first_start import create_database
from prefect.server.database import provide_database_interface

home = Path(sys.argv[1])
create_database(home / "not-the-one-in-use.db")
create_database(home / "prefect.db")
(home / "prefect.db").rename(home / "ours.db")

async def prefects_own():
    database = provide_database_interface()
    await database.create_db()
    await (await database.engine()).dispose()

asyncio.run(prefects_own())
"""


def statements(path):
    """Each as its lines in sorted order, since Alembic lists a table's constraints in any."""
    with closing(sqlite3.connect(path)) as database:
        return sorted(sorted(re.split(r",?\s*\n\s*", text)) for text in database.iterdump())


def test_the_first_database_is_the_one_that_prefect_would_make(tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT")}
    command = [sys.executable, "-c", BOTH_WAYS, tmp_path]
    subprocess.run(command, env=environment | {"PREFECT_HOME": str(tmp_path)}, check=True)
    ours = statements(tmp_path / "ours.db")
    assert any('INSERT INTO "alembic_version"' in lines[0] for lines in ours)
    assert ours == statements(tmp_path / "prefect.db")
    assert not (tmp_path / "not-the-one-in-use.db").exists()
