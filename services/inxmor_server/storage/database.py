"""Connections and transactions, on SQLite and PostgreSQL alike."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url
from sqlalchemy.orm import Session

import inxmor_migrations
from inxmor_server.errors import SetupError, UnavailableError
from inxmor_server.settings import Settings


class Database:
    def __init__(self, settings: Settings) -> None:
        self.engine = _engine(_url(settings))

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with _reachable(), Session(self.engine) as session:
            yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """One transaction, committed on leaving."""
        engine = self.engine.execution_options(writing=True)
        with _reachable(), Session(engine, expire_on_commit=False) as session, session.begin():
            yield session

    def migrate(self) -> None:
        try:
            with self.writing() as session:
                inxmor_migrations.upgrade(session.connection())
        except inxmor_migrations.NewerSchemaError as error:
            raise SetupError(str(error)) from error


@contextmanager
def _reachable() -> Iterator[None]:
    try:
        yield
    except (exc.OperationalError, exc.InterfaceError, exc.TimeoutError) as error:
        raise UnavailableError("database") from error


def _url(settings: Settings) -> URL:
    if not settings.database_url:
        return URL.create("sqlite", database=str(settings.data_dir.resolve() / "inxmor.db"))
    try:
        url = make_url(settings.database_url.get_secret_value())
    except (exc.ArgumentError, ValueError):
        raise SetupError("INXMOR_DATABASE_URL must have the form postgresql://USER:PASSWORD@HOST/DATABASE.") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise SetupError("INXMOR_DATABASE_URL must name a PostgreSQL or SQLite database.")
    return url


def _engine(url: URL) -> Engine:
    create = partial(
        create_engine,
        url,
        json_serializer=partial(json.dumps, allow_nan=False),
        hide_parameters=True,
        pool_size=5,
        max_overflow=15,
    )
    if url.get_backend_name() != "sqlite":
        patience = {"connect_timeout": 5, "tcp_user_timeout": 15_000, "keepalives_idle": 15}
        return create(pool_pre_ping=True, connect_args={k: v for k, v in patience.items() if k not in url.query})
    engine = create(connect_args={"timeout": 30})

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: Any) -> None:
        connection.isolation_level = None  # the driver's own BEGIN comes too late, and never before DDL
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA foreign_keys = ON")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A reader that turns into a writer fails at once when another has written; a writer waits its turn.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writing") else "BEGIN")

    return engine
