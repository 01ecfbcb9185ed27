"""Probes for whatever supervises the service."""

from fastapi import APIRouter
from sqlalchemy import select

from inxmor_server.api.context import Context

router = APIRouter(tags=["operation"])


@router.get("/healthz")
async def check_health() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@router.get("/readyz")
def check_readiness(context: Context) -> dict[str, str]:
    """The database, the object store and the broker answer too; otherwise a 503 names the one that does not."""
    with context.backend.database.reading() as session:
        session.execute(select(1))
    context.backend.objects.prepare()
    context.backend.queue.check()
    return {"status": "ok"}
