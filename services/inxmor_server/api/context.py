"""What a route knows of its request: the backend, the caller's project, and the rows that the caller may see."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from anyio import CapacityLimiter
from fastapi import Depends, Request
from fastapi.security import HTTPBearer
from pydantic import BaseModel, Field
from sqlalchemy import Select
from sqlalchemy.orm import InstrumentedAttribute, Session

from inxmor_schema import Page
from inxmor_schema.base import ID_PATTERN, RequestBody
from inxmor_server.api.watcher import JobWatcher
from inxmor_server.backend import Backend
from inxmor_server.errors import ProblemError, not_found
from inxmor_server.storage.tables import JobRow, ModelRow, ResultRow, Row, UploadRow

Owned = TypeVar("Owned", JobRow, ModelRow, UploadRow)
Body = TypeVar("Body", bound=BaseModel)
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


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


# `Access` has checked the key by now. This only declares it, for /docs and generated clients.
_KEY = HTTPBearer(auto_error=False, scheme_name="apiKey", description="Needed once `inxmor keys create` has been run")


async def _context(request: Request, _: Annotated[object, Depends(_KEY)]) -> RequestContext:
    state = request.app.state
    return RequestContext(state.backend, state.watcher, state.readers, request.state.project)


AnyonesBackend = Annotated[Backend, Depends(_backend)]  # for the public routes, which have no project
Context = Annotated[RequestContext, Depends(_context)]


def described(body: type[Body], row: Row) -> Body:
    """The row's columns that the body has fields for, and no others."""
    return body.model_validate({name: getattr(row, name) for name in body.model_fields})


class Paging(RequestBody):
    """The query of a list. A misspelt filter is refused, as ignoring it would pass off every row as a match."""

    limit: int = Field(100, ge=1, le=1000)
    cursor: str | None = Field(None, pattern=ID_PATTERN)
    """`next` of the page before."""

    def page(
        self, session: Session, query: Select[Any], key: InstrumentedAttribute[str], present: Callable[[Any], Item]
    ) -> Page[Item]:
        """Newest first. A cursor is the last id seen, so a page costs the same however deep it lies."""
        if self.cursor:
            query = query.where(key < self.cursor)
        rows = session.scalars(query.order_by(key.desc()).limit(self.limit + 1)).all()
        cursor = getattr(rows[self.limit - 1], key.key) if len(rows) > self.limit else None
        return Page(items=[present(row) for row in rows[: self.limit]], next=cursor)
