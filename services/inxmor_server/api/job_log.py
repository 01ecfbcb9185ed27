"""A job's solver log."""

from typing import Annotated

from fastapi import APIRouter, Query
from sqlalchemy import select
from sqlalchemy.orm import Session

from inxmor_schema import LogRecord, Page
from inxmor_server.api.context import Context
from inxmor_server.storage.tables import JobRow, LogRow

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["jobs"])


def read_log(session: Session, job_id: str, start: int, limit: int | None = None) -> list[LogRecord]:
    query = select(LogRow).where(LogRow.job_id == job_id, LogRow.sequence >= start).order_by(LogRow.sequence)
    return [
        LogRecord.model_validate(row.record | {"sequence": row.sequence, "attempt": row.attempt})
        for row in session.scalars(query.limit(limit))
    ]


@router.get("/log")
def get_log(
    job_id: str,
    context: Context,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    cursor: Annotated[int, Query(ge=0, lt=2**31, description="`next` of the page before")] = 0,
) -> Page[LogRecord]:
    """The records so far, oldest first, whatever the job's state."""
    with context.backend.database.reading() as session:
        job = context.find(session, JobRow, job_id)
        more = cursor + limit < job.log_length
        return Page(items=read_log(session, job.id, cursor, limit), next=str(cursor + limit) if more else None)
