"""The database's schema, as Alembic migrations that travel with the package."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

_LOCK = int.from_bytes(b"inxmor")


class NewerSchemaError(Exception):
    """The database was migrated by a later release."""


def upgrade(connection: Connection) -> None:
    """Migrate to the newest schema, inside the caller's write transaction. A second caller waits for the first."""
    if connection.dialect.name == "postgresql":  # SQLite admits one write transaction at a time anyway
        connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    current = MigrationContext.configure(connection).get_current_revision()
    if current and current not in {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}:
        raise NewerSchemaError(f"The database has schema {current}, from a later release of inxmor; upgrade inxmor.")
    command.upgrade(config, "head")
