"""Recovering what dead processes left: their jobs, their scratch files and their objects. Every process helps."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import islice

from sqlalchemy import delete, select

from inxmor_server.backend import Backend
from inxmor_server.errors import UnavailableError
from inxmor_server.storage import lifecycle
from inxmor_server.storage.tables import JobRow, ModelRow, ResultRow, UploadRow, now

logger = logging.getLogger(__name__)


@contextmanager
def running_upkeep(backend: Backend) -> Iterator[None]:
    stopping, settings = threading.Event(), backend.settings

    def repeat(chore: Callable[[Backend], None], seconds: float) -> None:
        while not stopping.is_set():
            try:
                chore(backend)
            except UnavailableError as error:
                logger.warning("%s (%s)", error, error.__cause__)
            except Exception:  # upkeep must outlive any one fault
                logger.exception("Upkeep has failed, and will be tried again.")
            stopping.wait(seconds)

    chores = ((_Sweeper(), settings.lease_seconds / 6), (_collect, settings.abandoned_after_seconds / 12))
    threads = [threading.Thread(target=repeat, args=chore, daemon=True) for chore in chores]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        for thread in threads:
            thread.join(2)


class _Sweeper:
    """No lease can be renewed while the database is away, so workers get half a lease to catch up once it is back."""

    def __init__(self) -> None:
        self._reachable_since: float | None = None

    def __call__(self, backend: Backend) -> None:
        backend.scratch.remove_abandoned()
        since, self._reachable_since = self._reachable_since or time.monotonic(), None
        with backend.database.writing() as session:
            session.execute(select(1))
            caught_up = time.monotonic() - since >= backend.settings.lease_seconds / 2
            overdue = lifecycle.sweep(session, backend.settings) if caught_up else []
        self._reachable_since = since
        backend.queue.send(*overdue)


def _collect(backend: Backend) -> None:
    """Objects are stored before their row and deleted after it, so a crash leaves orphans but never a gap."""
    with backend.database.writing() as session:
        session.execute(delete(UploadRow).where(UploadRow.expires_at < now()))
    cutoff = now() - timedelta(seconds=backend.settings.abandoned_after_seconds)
    for folder in ("models", "jobs", "uploads"):
        old = (stored.key for stored in backend.objects.list(f"{folder}/") if stored.modified < cutoff)
        while keys := list(islice(old, 500)):
            for key in _orphans(backend, folder, keys):
                logger.info("Collecting the orphaned object %s.", key)
                backend.objects.delete(key)


def _orphans(backend: Backend, folder: str, keys: list[str]) -> list[str]:
    owners = {key: key.split("/")[1] for key in keys}
    ids = set(owners.values())
    with backend.database.reading() as session:
        if folder != "jobs":
            column = ModelRow.id if folder == "models" else UploadRow.id
            alive = set(session.scalars(select(column).where(column.in_(ids))))
            return [key for key in keys if owners[key] not in alive]
        # Asked in this order, a job that ends meanwhile is found by one question or the other.
        active = set(session.scalars(select(JobRow.id).where(JobRow.id.in_(ids), JobRow.state.in_(lifecycle.ACTIVE))))
        kept = set(session.scalars(select(ResultRow.evidence_key).where(ResultRow.job_id.in_(ids))))
    return [key for key in keys if owners[key] not in active and key not in kept]
