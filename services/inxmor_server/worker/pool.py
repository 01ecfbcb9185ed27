"""A process's workers, and the sweeper that recovers what other processes lost."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from inxmor.parallel import cores
from inxmor_server.backend import Backend
from inxmor_server.children import usable_memory
from inxmor_server.errors import UnavailableError
from inxmor_server.storage import lifecycle
from inxmor_server.worker.attempt import JobRunner

_STOP_MILLISECONDS = 10_000

logger = logging.getLogger(__name__)


@contextmanager
def running_workers(backend: Backend, count: int) -> Iterator[None]:
    """Run up to `count` jobs at a time. On leaving, those still running are handed back to the queue."""
    settings, stopping = backend.settings, threading.Event()
    runner = JobRunner(
        backend=backend,
        threads=settings.job_threads or max(1, cores() // count),
        memory_bytes=settings.job_memory_bytes or usable_memory() // count,
        stopping=stopping,
    )
    if not settings.broker_url:  # the in-process broker has forgotten its queue
        with backend.database.reading() as session:
            for job_id in lifecycle.queued(session):
                backend.queue.send(job_id)
    worker = backend.queue.consume(runner.run, count)
    sweeper = threading.Thread(target=_sweep, args=(backend, stopping), daemon=True)
    sweeper.start()
    try:
        yield
    finally:
        stopping.set()
        worker.stop(_STOP_MILLISECONDS)
        sweeper.join(_STOP_MILLISECONDS / 1000)


def _sweep(backend: Backend, stopping: threading.Event) -> None:
    while not stopping.wait(backend.settings.lease_seconds / 6):
        try:
            with backend.database.writing() as session:
                lost = lifecycle.sweep(session, backend.settings)
            for job_id in lost:
                backend.queue.send(job_id)
            backend.scratch.remove_abandoned()
        except UnavailableError as error:
            logger.warning("%s (%s)", error, error.__cause__)
        except Exception:  # the sweeper must outlive any one fault
            logger.exception("The sweep has failed.")
