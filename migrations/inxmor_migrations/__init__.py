"""The database's schema, as Alembic migrations that travel with the package."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection


class NewerSchemaError(Exception):
    """The database was migrated by a later release."""


def upgrade(connection: Connection) -> None:
    """Migrate to the newest schema, inside the caller's transaction."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    current = MigrationContext.configure(connection).get_current_revision()
    if current and current not in {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}:
        raise NewerSchemaError(f"The database has schema {current}, from a later release of inxmor; upgrade inxmor.")
    command.upgrade(config, "head")
