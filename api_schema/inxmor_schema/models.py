"""A stored full-order model."""

from datetime import datetime

from inxmor_schema.base import ResponseBody


class ModelFile(ResponseBody):
    name: str
    size: int
    """In bytes."""
    digest: str
    """Of the bytes as they were uploaded."""


class Model(ResponseBody):
    id: str
    digest: str
    """Of the mathematical content, whatever the file format."""
    kind: str
    """`descriptor`, `second_order`, `delay` or `general`."""
    states: int
    inputs: int
    outputs: int
    real: bool
    weighted: bool
    notes: list[str]
    """Every assumption made in reading."""
    files: list[ModelFile]
    created_at: datetime
