"""A worker's hold on one attempt at a job."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import TypeVar

from sqlalchemy.orm import Session

from inxmor_server.backend import Backend
from inxmor_server.children import InterruptError
from inxmor_server.errors import UnavailableError
from inxmor_server.storage import lifecycle
from inxmor_server.storage.tables import JobRow, Json

Value = TypeVar("Value")

_BEAT_SECONDS = 0.25  # also how soon progress shows and a cancellation takes effect
_RETRY_SECONDS = 0.5

logger = logging.getLogger(__name__)


class Lease:
    def __init__(self, backend: Backend, job: JobRow, stopping: threading.Event) -> None:
        self._backend, self._job_id, self._attempt, self._stopping = backend, job.id, job.attempts, stopping
        self._records: list[Json] = []
        self._lost = False

    def log(self, record: Json) -> None:
        self._records.append(record)

    def interrupted(self) -> bool:
        """Whether the job was cancelled or given to another worker, or this worker is told to stop."""
        return self._lost or self._stopping.is_set()

    @contextmanager
    def renewed(self) -> Iterator[None]:
        """Keep the lease, and store the log as it comes, from a thread of its own."""
        done = threading.Event()

        def beat() -> None:
            while not done.wait(_BEAT_SECONDS):
                with suppress(UnavailableError):
                    self.write(lambda _, job: lifecycle.extend(job, self._backend.settings))

        thread = threading.Thread(target=copy_context().run, args=(beat,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def write(self, change: Callable[[Session, JobRow], None]) -> JobRow | None:
        """Store the waiting log records and make the change, both only if the job is still this attempt's."""
        records = self._records[:]
        with self._backend.database.writing() as session:
            job = lifecycle.held(session, self._job_id, self._attempt)
            if job:
                lifecycle.append_log(session, job, records)
                change(session, job)
        del self._records[: len(records)]
        self._lost = job is None
        return job

    def patiently(self, step: Callable[[], Value]) -> Value:
        """Wait out a backing server's absence, so that it costs neither an attempt nor the work done."""
        while True:
            try:
                return step()
            except UnavailableError as error:
                if self.interrupted():
                    raise InterruptError from error
                logger.warning("%s (%s)", error, error.__cause__)
                time.sleep(_RETRY_SECONDS)
