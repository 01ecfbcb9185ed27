"""A system in the formats that other tools take."""

import io
import json
import math
from collections.abc import Callable
from dataclasses import dataclass

from inxmor.arrays import to_json
from inxmor.errors import InputError
from inxmor.formats.canonical import save_canonical
from inxmor.formats.layout import LAYOUT_NAME, layout_of, named_matrices
from inxmor.systems import System

_MOST_JSON_ENTRIES = 4_000_000


@dataclass(frozen=True)
class Export:
    """A file's bytes, its media type, and the ending for its name, dot included."""

    content: bytes
    media_type: str
    suffix: str


def export(system: System, format: str) -> Export:
    """The system as `npz` or `json`."""
    if format not in _FORMATS:
        raise InputError(f"There is no format {format!r}; choose one of {', '.join(_FORMATS)}.")
    write, media_type, suffix = _FORMATS[format]
    return Export(write(system), media_type, suffix)


def _npz(system: System) -> bytes:
    buffer = io.BytesIO()
    save_canonical(system, buffer)
    return buffer.getvalue()


def _json(system: System) -> bytes:
    entries = sum(math.prod(matrix.shape) for matrix in named_matrices(system).values())
    if entries > _MOST_JSON_ENTRIES:
        raise InputError(f"JSON lists every entry, and {entries} are more than {_MOST_JSON_ENTRIES}; use npz.")
    document = {"kind": system.kind, **named_matrices(system.as_dense()), LAYOUT_NAME: layout_of(system)}
    return json.dumps(to_json(document)).encode()


_FORMATS: dict[str, tuple[Callable[[System], bytes], str, str]] = {
    "npz": (_npz, "application/octet-stream", ".npz"),
    "json": (_json, "application/json", ".json"),
}
