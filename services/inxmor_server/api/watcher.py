"""Waiting for jobs without holding a thread or a connection: one query serves all who wait in this process."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from sqlalchemy import select
from starlette.concurrency import run_in_threadpool

from inxmor_server.storage.database import Database
from inxmor_server.storage.lifecycle import ACTIVE
from inxmor_server.storage.tables import JobRow

_POLL_SECONDS = 0.025


class JobWatcher:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: dict[asyncio.Event, tuple[str, Callable[[int], bool]]] = {}
        self._poller: asyncio.Task[None] | None = None
        self.closed = False

    def close(self) -> None:
        """Wake all who wait, so that they do not hold up a shutdown."""
        self.closed = True

    async def wait(self, job_id: str, seconds: float, *, log_beyond: int | None = None) -> None:
        """Return when the job has ended, its log is longer than `log_beyond`, or the time is up."""
        woken = asyncio.Event()
        self._waiting[woken] = job_id, lambda length: log_beyond is not None and length > log_beyond
        if not self._poller or self._poller.done():
            self._poller = asyncio.create_task(self._poll())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(woken.wait(), seconds)
        finally:
            del self._waiting[woken]

    async def _poll(self) -> None:
        while waiting := dict(self._waiting):
            lengths: dict[str, int] = {}
            with suppress(Exception):  # all are woken then, and meet the fault in their own request
                if not self.closed:
                    lengths = await run_in_threadpool(self._active, {job_id for job_id, _ in waiting.values()})
            for woken, (job_id, has_grown) in waiting.items():
                if job_id not in lengths or has_grown(lengths[job_id]):
                    woken.set()
            await asyncio.sleep(_POLL_SECONDS)

    def _active(self, job_ids: set[str]) -> dict[str, int]:
        """The log length of each job that has not ended."""
        with self._database.reading() as session:
            rows = session.execute(select(JobRow.id, JobRow.state, JobRow.log_length).where(JobRow.id.in_(job_ids)))
            return {job_id: length for job_id, state, length in rows if state in ACTIVE}
