"""What a job that has succeeded hands out. Until then, each route answers 409."""

import io
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Response
from fastapi.responses import FileResponse, JSONResponse

from inxmor import formats
from inxmor_schema import Certificate, Result
from inxmor_server.api.context import Context
from inxmor_server.storage.tables import CertificateRow

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"])

_BINARY = "application/octet-stream"
_FILE: dict[int | str, dict[str, Any]] = {200: {"description": "A file", "content": {"*/*": {}}}}


async def _folder(context: Context) -> AsyncIterator[Path]:
    with context.backend.scratch.folder() as folder:
        yield folder


Folder = Annotated[Path, Depends(_folder)]  # lasts until the answer has been sent


@router.get("/result")
def get_result(job_id: str, context: Context) -> Result:
    with context.backend.database.reading() as session:
        return Result.model_validate(context.result(session, job_id).summary)


@router.get("/reduced-model", response_class=Response, responses=_FILE)
def get_reduced_model(job_id: str, context: Context, format: Literal["npz", "json"] = "npz") -> Response:
    """The reduced model's matrices, under their role names."""
    with context.backend.database.reading() as session:
        stored = context.result(session, job_id).reduced_model
    export = formats.export(formats.load_canonical(io.BytesIO(stored)), format)
    headers = {"Content-Disposition": f'attachment; filename="reduced-model{export.suffix}"'}
    return Response(export.content, headers=headers, media_type=export.media_type)


@router.get("/certificate", response_model=Certificate)
def get_certificate(job_id: str, context: Context) -> Response:
    with context.backend.database.reading() as session:
        return JSONResponse(session.get_one(CertificateRow, context.result(session, job_id).job_id).body)


@router.get("/evidence", response_class=Response, responses=_FILE)
def get_evidence(job_id: str, context: Context, folder: Folder) -> Response:
    """An npz file with the vectors from which the reduced model and its backward error can be rebuilt."""
    with context.backend.database.reading() as session:
        result = context.result(session, job_id)
    path = folder / "evidence.npz"
    context.backend.objects.fetch(result.evidence_key, result.evidence_digest, path)
    return FileResponse(path, media_type=_BINARY, filename=path.name)
