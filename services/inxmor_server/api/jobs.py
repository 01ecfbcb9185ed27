"""Posting, watching, cancelling and deleting jobs."""

import logging
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Response
from sqlalchemy import select
from starlette.concurrency import run_in_threadpool

from inxmor_schema import Job, JobSpec, JobState, Page
from inxmor_schema.base import ID_PATTERN
from inxmor_server.api.context import Context, Paged, RequestContext
from inxmor_server.api.submission import submit
from inxmor_server.errors import ProblemError, UnavailableError
from inxmor_server.storage import lifecycle
from inxmor_server.storage.tables import JobRow

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])
logger = logging.getLogger(__name__)


def present(row: JobRow) -> Job:
    return Job.model_validate({name: getattr(row, name) for name in Job.model_fields})


def read_job(context: RequestContext, job_id: str) -> Job:
    with context.backend.database.reading() as session:
        return present(context.find(session, JobRow, job_id))


@router.post("", status_code=202)
def submit_job(spec: JobSpec, context: Context, response: Response) -> Job:
    """Queue a reduction. Whatever can be known wrong before running is refused here."""
    job = submit(context, spec)
    logger.info("The job is accepted.", extra={"fields": {"job_id": job.id}})
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return present(job)


@router.get("")
def list_jobs(
    context: Context,
    paging: Paged,
    state: JobState | None = None,
    model_id: Annotated[str | None, Query(pattern=ID_PATTERN)] = None,
) -> Page[Job]:
    wanted = {"project": context.project, "state": state, "model_id": model_id}
    query = select(JobRow).filter_by(**{name: value for name, value in wanted.items() if value})
    with context.backend.database.reading() as session:
        return paging.page(session, query, JobRow.id, present)


@router.get("/{job_id}")
async def get_job(
    job_id: str,
    context: Context,
    wait: Annotated[float, Query(ge=0, le=60, description="Seconds to wait for the job to end")] = 0,
) -> Job:
    job = await run_in_threadpool(read_job, context, job_id)
    if wait and job.state in lifecycle.ACTIVE:
        await context.watcher.wait(job.id, wait)
        job = await run_in_threadpool(read_job, context, job_id)
    return job


@router.post("/{job_id}/cancel")
def cancel_job(job_id: str, context: Context) -> Job:
    """Stop a queued or running job. Its log is kept."""
    with context.backend.database.writing() as session:
        job = context.find(session, JobRow, job_id, lock=True)
        if job.state in lifecycle.ACTIVE:
            lifecycle.end(job, "cancelled")
        elif job.state != "cancelled":
            raise ProblemError(409, "ended", f"The job has {job.state} already, so there is nothing to cancel.")
    return present(job)


@router.delete("/{job_id}", status_code=204)
def delete_job(job_id: str, context: Context) -> None:
    """Delete a job that has ended, with its log, result, evidence and certificate."""
    with context.backend.database.writing() as session:
        job = context.find(session, JobRow, job_id, lock=True)
        if job.state in lifecycle.ACTIVE:
            raise ProblemError(409, "in-use", f"The job is {job.state}; cancel it first.")
        session.delete(job)
    with suppress(UnavailableError):  # the objects are orphans now, and will be collected
        context.backend.objects.delete_under(f"jobs/{job.id}/")
