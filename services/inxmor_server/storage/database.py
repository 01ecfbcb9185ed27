"""Connections and transactions, on SQLite and PostgreSQL alike."""

import json
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, func, make_url, select
from sqlalchemy.orm import Session

import inxmor_migrations
from inxmor_server.errors import SetupError, UnavailableError
from inxmor_server.settings import Settings

_POSTGRESQL = {
    "connect_timeout": 5,
    "tcp_user_timeout": 15_000,
    "keepalives_idle": 15,
    "options": "-c idle_in_transaction_session_timeout=60s",  # a machine that vanishes must not keep its locks
    "prepare_threshold": None,  # the best index for a search depends on its values
}


class Database:
    def __init__(self, settings: Settings) -> None:
        self.engine = _engine(_url(settings))

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with _reachable(), Session(self.engine) as session:
            yield session

    @contextmanager
    def writing(self, lock: str | None = None) -> Iterator[Session]:
        """One transaction, committed on leaving. Those that name the same `lock` take turns."""
        engine = self.engine.execution_options(writing=True)
        with _reachable(), Session(engine, expire_on_commit=False) as session, session.begin():
            if lock and engine.dialect.name == "postgresql":  # on SQLite all writers take turns
                session.execute(select(func.pg_advisory_xact_lock(zlib.crc32(lock.encode()))))
            yield session

    @contextmanager
    def migrated(self) -> Iterator[Session]:
        """A transaction that holds the schema's lock, and in which the schema has been brought up to date."""
        with self.writing(lock="schema") as session:
            try:
                inxmor_migrations.upgrade(session.connection())
            except inxmor_migrations.NewerSchemaError as error:
                raise SetupError(str(error)) from error
            yield session


@contextmanager
def _reachable() -> Iterator[None]:
    try:
        yield
    except (exc.DBAPIError, exc.TimeoutError) as error:
        away = isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError)
        if away or getattr(error, "connection_invalidated", False):
            raise UnavailableError("database") from error
        raise


def _url(settings: Settings) -> URL:
    if not settings.database_url:
        return URL.create("sqlite", database=str(settings.data_folder() / "inxmor.db"))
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
        options = {name: value for name, value in _POSTGRESQL.items() if name not in url.query}
        return create(pool_pre_ping=True, connect_args=options)
    engine = create(connect_args={"timeout": 30})

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: Any) -> None:
        connection.isolation_level = None  # the driver's own BEGIN comes too late, and never before DDL
        _write_ahead(connection)
        connection.execute("PRAGMA foreign_keys = ON")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A reader that turns into a writer fails at once when another has written; a writer waits its turn.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writing") else "BEGIN")

    return engine


def _write_ahead(connection: sqlite3.Connection) -> None:
    """Two processes that open a new file at once can collide here, where SQLite does not wait for the lock."""
    for remaining in reversed(range(100)):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if not remaining or error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            time.sleep(0.05)
