"""The tables. A change here needs a migration; a test holds the two equal."""

import secrets
import time
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import JSON, DateTime, Dialect, Double, ForeignKey, Index, MetaData, Text, TypeDecorator
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

Json = dict[str, Any]


def now() -> datetime:
    return datetime.now(UTC)


def new_id() -> str:
    """Ids sort by their time of making, so an id serves as the cursor of a list."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


class UtcTime(TypeDecorator[datetime]):
    """SQLite drops time zones, so both databases hold plain UTC."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Row(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map = {  # noqa: RUF012
        str: Text,
        float: Double,
        datetime: UtcTime,
        Json: JSON(none_as_null=True),
        list[Json]: JSON,
        list[str]: JSON,
    }


def _of_job() -> Mapped[str]:
    return mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


class ModelRow(Row):
    __tablename__ = "models"
    __table_args__ = (Index(None, "project", "id"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    project: Mapped[str]
    digest: Mapped[str]
    outline: Mapped[Json]
    notes: Mapped[list[str]]
    files: Mapped[list[Json]]
    manifest: Mapped[Json | None]
    object_digest: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now)

    @property
    def object_key(self) -> str:
        return f"models/{self.id}/canonical"


class JobRow(Row):
    __tablename__ = "jobs"
    __table_args__ = (
        Index(None, "project", "id"),
        Index(None, "project", "state", "id"),
        Index(None, "model_id", "id"),
        Index(None, "due_at"),
    )

    id: Mapped[str] = mapped_column(primary_key=True)
    project: Mapped[str]
    model_id: Mapped[str]  # no foreign key: a job that has ended may outlive its model
    spec: Mapped[Json]
    state: Mapped[str] = mapped_column(default="queued")
    progress: Mapped[Json | None]
    error: Mapped[Json | None]
    attempts: Mapped[int] = mapped_column(default=0)  # the current attempt's number, which fences off earlier ones
    lost_attempts: Mapped[int] = mapped_column(default=0)
    log_length: Mapped[int] = mapped_column(default=0)
    due_at: Mapped[datetime | None]  # running: the lease's end; queued: when to send again; ended: null
    created_at: Mapped[datetime] = mapped_column(default=now)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]


class LogRow(Row):
    __tablename__ = "log_records"

    job_id: Mapped[str] = _of_job()
    sequence: Mapped[int] = mapped_column(primary_key=True)
    attempt: Mapped[int]
    record: Mapped[Json]


class ResultRow(Row):
    __tablename__ = "results"

    job_id: Mapped[str] = _of_job()
    summary: Mapped[Json]
    outline: Mapped[Json]
    reduced_model: Mapped[bytes] = mapped_column(deferred=True)  # in the canonical form
    evidence_key: Mapped[str]
    evidence_digest: Mapped[str]


class CertificateRow(Row):
    __tablename__ = "certificates"

    job_id: Mapped[str] = _of_job()
    backward_error_norm_2: Mapped[float | None]
    backward_error_norm_fro: Mapped[float | None]
    backward_error: Mapped[float | None] = mapped_column(index=True)
    body: Mapped[Json]
    created_at: Mapped[datetime] = mapped_column(default=now)
