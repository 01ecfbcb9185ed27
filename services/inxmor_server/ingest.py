"""From a user's files on local disk to a stored model."""

import json
from pathlib import Path

from inxmor.errors import InputError
from inxmor.formats import Limits
from inxmor_server.backend import Backend
from inxmor_server.children import CrashError, run_in_child, usable_memory
from inxmor_server.errors import ProblemError
from inxmor_server.storage.objects import file_digest
from inxmor_server.storage.tables import Json, ModelRow, new_id
from inxmor_server.tasks import ReadModel


def ingest(backend: Backend, project: str, files: list[Path], manifest: Json | None) -> ModelRow:
    """Nothing is stored until the files have been read, so a refusal leaves nothing behind."""
    try:
        json.dumps(manifest, allow_nan=False)
    except ValueError as error:
        raise InputError("`manifest` holds NaN or an infinite number; JSON has neither.") from error
    settings = backend.settings
    limits = Limits(
        unpacked_bytes=settings.max_unpacked_bytes, states=settings.max_states, channels=settings.max_channels
    )
    with backend.scratch.folder() as folder:
        task = ReadModel(files=files, manifest=manifest, limits=limits, canonical=folder / "canonical")
        try:
            memory_bytes = settings.job_memory_bytes or usable_memory()
            facts = run_in_child(task, seconds=settings.read_timeout_seconds, memory_bytes=memory_bytes)
        except CrashError as error:
            detail = f"The files could not be read: {error}. They may be damaged; save them again."
            raise ProblemError(422, "input", detail) from error
        model = ModelRow(
            id=new_id(),
            project=project,
            digest=facts.digest,
            outline=facts.outline,
            notes=facts.notes,
            files=[{"name": path.name, "size": path.stat().st_size, "digest": file_digest(path)} for path in files],
            manifest=manifest,
            object_digest=file_digest(task.canonical),
        )
        backend.objects.put(model.object_key, task.canonical)
    for index, path in enumerate(files):
        backend.objects.put(f"models/{model.id}/file-{index}", path)
    with backend.database.writing() as session:
        session.add(model)
    return model
