"""Every change of a job's state. Each runs in the caller's transaction, with the job's row locked.

queued → running → succeeded, failed or cancelled. A running job goes back to queued when its attempt is
lost or handed back, and only the holder of the current attempt may write to it.
"""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import insert, select
from sqlalchemy.orm import Session, undefer

from inxmor_server.errors import ProblemError
from inxmor_server.settings import Settings
from inxmor_server.storage.tables import JobRow, Json, LogRow, now

ACTIVE = ("queued", "running")
_LONGEST_RESEND = timedelta(minutes=10)


def claim(session: Session, job_id: str, settings: Settings) -> JobRow | None:
    """Start a new attempt; None if the message was a repeat, or the job has been cancelled or deleted."""
    job = session.get(JobRow, job_id, with_for_update=True, options=[undefer(JobRow.initial_model)])
    if not job or job.state != "queued":
        return None
    job.state, job.started_at, job.progress = "running", now(), {"phase": "load"}
    job.attempts += 1
    extend(job, settings)
    return job


def held(session: Session, job_id: str, attempt: int) -> JobRow | None:
    """The job, if this attempt is still the one that runs it."""
    job = session.get(JobRow, job_id, with_for_update=True)
    return job if job and job.state == "running" and job.attempts == attempt else None


def extend(job: JobRow, settings: Settings) -> None:
    job.due_at = now() + timedelta(seconds=settings.lease_seconds)


def append_log(session: Session, job: JobRow, records: Sequence[Json]) -> None:
    if not records:
        return
    rows = [
        {"job_id": job.id, "sequence": sequence, "attempt": job.attempts, "record": record}
        for sequence, record in enumerate(records, job.log_length)
    ]
    session.execute(insert(LogRow), rows)
    job.log_length += len(records)
    progress = job.progress or {}
    for record in records:
        if record.get("phase") != progress.get("phase"):
            progress = {}
        progress = progress | {name: record[name] for name in ("phase", "step", "residual") if name in record}
    job.progress = progress


def end(job: JobRow, state: str, error: ProblemError | None = None) -> None:
    job.state, job.finished_at, job.due_at = state, now(), None
    job.error = error.to_json() if error else None


def requeue(job: JobRow, settings: Settings) -> None:
    job.state, job.progress = "queued", None
    extend(job, settings)


def lose_attempt(job: JobRow, cause: str, settings: Settings) -> None:
    """Queue the job again, unless it has lost too many attempts and so is likely the cause."""
    job.lost_attempts += 1
    if job.lost_attempts < settings.max_attempts:
        requeue(job, settings)
        return
    detail = (
        f"The job was given up after {job.lost_attempts} lost attempts; in the last, {cause}. "
        "Its log shows how far it came. Try another solver or preconditioner, or a worker with more memory."
    )
    end(job, "failed", ProblemError(500, "crash", detail))


def sweep(session: Session, settings: Settings) -> list[str]:
    """Take back jobs whose lease has run out, and return the ids of all whose message may have been lost."""
    overdue = select(JobRow).where(JobRow.due_at < now()).order_by(JobRow.due_at).limit(1000)
    jobs = session.scalars(overdue.with_for_update(skip_locked=True)).all()
    for job in jobs:
        if job.state == "running":
            lose_attempt(job, "its worker stopped answering", settings)
        else:
            # Most such jobs only wait their turn. Doubling the pause keeps a long queue from filling with repeats.
            job.due_at = now() + min(now() - job.created_at, _LONGEST_RESEND)
    return sorted(job.id for job in jobs if job.state == "queued")


def queued(session: Session) -> Sequence[str]:
    waiting = select(JobRow.id).where(JobRow.due_at.is_not(None), JobRow.state == "queued")
    return session.scalars(waiting.order_by(JobRow.id)).all()
