"""What a route knows of its request: the backend, the caller's project, and the rows that the caller may see."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from anyio import CapacityLimiter
from fastapi import Depends, Query, Request
from sqlalchemy import Select
from sqlalchemy.orm import InstrumentedAttribute, Session

from inxmor_schema import Page
from inxmor_schema.base import ID_PATTERN
from inxmor_server.api.watcher import JobWatcher
from inxmor_server.backend import Backend
from inxmor_server.errors import ProblemError, not_found
from inxmor_server.storage.tables import JobRow, ModelRow, ResultRow

Owned = TypeVar("Owned", JobRow, ModelRow)
Item = TypeVar("Item")


@dataclass(frozen=True)
class RequestContext:
    backend: Backend
    watcher: JobWatcher
    readers: CapacityLimiter  # threads that read uploads, kept apart so that they never starve the other routes
    project: str

    def find(self, session: Session, table: type[Owned], identifier: str, *, lock: bool = False) -> Owned:
        """The project's row of that id. Another project's is answered exactly like one that does not exist."""
        row = session.get(table, identifier, with_for_update=lock) if re.fullmatch(ID_PATTERN, identifier) else None
        if not row or row.project != self.project:
            raise not_found(table.__tablename__.removesuffix("s"), identifier)
        return row

    def result(self, session: Session, job_id: str) -> ResultRow:
        job = self.find(session, JobRow, job_id)
        if result := session.get(ResultRow, job.id):
            return result
        if job.error:
            raise ProblemError(409, "no-result", f"The job has failed, so it has no result. {job.error['detail']}")
        way_out = "post it again" if job.state == "cancelled" else f"wait with GET /v1/jobs/{job.id}?wait=60"
        raise ProblemError(409, "no-result", f"The job is {job.state}, so it has no result; {way_out}.")


async def _context(request: Request) -> RequestContext:
    state = request.app.state
    return RequestContext(state.backend, state.watcher, state.readers, "default")


Context = Annotated[RequestContext, Depends(_context)]


@dataclass(frozen=True)
class Paging:
    limit: Annotated[int, Query(ge=1, le=1000)] = 100
    cursor: Annotated[str | None, Query(pattern=ID_PATTERN, description="`next` of the page before")] = None

    def page(
        self, session: Session, query: Select[Any], key: InstrumentedAttribute[str], present: Callable[[Any], Item]
    ) -> Page[Item]:
        """Newest first. A cursor is the last id seen, so a page costs the same however deep it lies."""
        if self.cursor:
            query = query.where(key < self.cursor)
        rows = session.scalars(query.order_by(key.desc()).limit(self.limit + 1)).all()
        cursor = getattr(rows[self.limit - 1], key.key) if len(rows) > self.limit else None
        return Page(items=[present(row) for row in rows[: self.limit]], next=cursor)


Paged = Annotated[Paging, Depends()]
