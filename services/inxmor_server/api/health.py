"""Probes and metrics for whatever supervises the service."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from sqlalchemy import select

from inxmor_server.api.context import AnyonesBackend

router = APIRouter(tags=["operation"])


@router.get("/healthz")
async def check_health() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@router.get("/readyz")
def check_readiness(backend: AnyonesBackend) -> dict[str, str]:
    """The database, the object store and the broker answer too; otherwise a 503 names the one that does not."""
    with backend.database.reading() as session:
        session.execute(select(1))
    backend.objects.prepare()
    backend.queue.check()
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    return Response(request.app.state.metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
