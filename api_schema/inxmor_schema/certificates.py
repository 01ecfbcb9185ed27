"""The parts of a certificate that programs look at most. The rest is open JSON, kept as extra fields."""

from typing import Any, Literal

from inxmor_schema.base import ResponseBody

Status = Literal["guaranteed", "estimated", "not_applicable"]


class Bound(ResponseBody):
    value: float | None
    status: Status
    reason: str | None


class Interval(ResponseBody):
    lower: float | None
    upper: float | None
    estimate: float | None
    status: Status
    reason: str | None


class Subject(ResponseBody):
    """What the certificate speaks of."""

    job_id: str
    model_digest: str
    reduced_model_digest: str
    evidence_digest: str
    """Of the evidence file's bytes; the two others are of mathematical content."""
    spec: dict[str, Any]
    software: dict[str, str]


class BackwardError(ResponseBody):
    norm_2: Bound
    norm_fro: Bound
    relative: Bound


class Certificate(ResponseBody):
    schema_version: int
    subject: Subject
    backward_error: BackwardError
