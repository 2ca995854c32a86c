"""Makes the SQLite database of a home's Prefect server, on its first start."""

import sqlite3
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import sqlalchemy
from alembic.runtime.environment import EnvironmentContext
from alembic.runtime.migration import MigrationStep
from alembic.script import ScriptDirectory
from prefect.server.database import provide_database_interface
from prefect.server.database.alembic_commands import alembic_config


def create_database(path: Path) -> None:
    """Runs Prefect's own migrations in memory, if this is the file that it is set to use.

    Left to itself, Prefect passes each of their thousands of statements between threads, and
    takes three times as long.
    """
    database = provide_database_interface()
    url = sqlalchemy.make_url(database.database_config.connection_url)
    if path.exists() or url.get_backend_name() != "sqlite" or Path(url.database or "") != path:
        return
    config = alembic_config()
    scripts = ScriptDirectory.from_config(config)
    scripts.version_locations = [str(database.orm.versions_dir)]

    def steps(*_: Any) -> list[MigrationStep]:
        oldest_first = reversed(list(scripts.walk_revisions()))
        return [MigrationStep.upgrade_from_script(scripts.revision_map, s) for s in oldest_first]

    with (
        sqlalchemy.create_engine("sqlite://").connect() as memory,
        EnvironmentContext(config, scripts, fn=steps) as migrations,
        warnings.catch_warnings(action="ignore", category=sqlalchemy.exc.SAWarning),
    ):
        migrations.configure(
            memory,
            target_metadata=database.Base.metadata,  # which names the constraints
            render_as_batch=True,
            transaction_per_migration=True,
        )
        migrations.run_migrations()
        memory.commit()
        made: Any = memory.connection.driver_connection
        with closing(sqlite3.connect(path)) as file:
            made.backup(file)
