"""Searching certificates, and the public keys that check them."""

import operator
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import AfterValidator, Field
from sqlalchemy import exists, select

from inxmor_schema import CertificateSummary, Page, SigningKey
from inxmor_schema.base import ID_PATTERN
from inxmor_schema.certificates import Status
from inxmor_schema.spec import Method
from inxmor_server.api.context import AnyonesBackend, Context, Paging, described
from inxmor_server.storage.tables import CertificateRow, LabelRow, SigningKeyRow, first_id_at

router = APIRouter(prefix="/v1", tags=["audit"])


def _label(text: str) -> str:
    if "=" not in text or "\0" in text:
        raise ValueError("write it as name=value")
    return text


Threshold = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Search(Paging):
    model_id: str | None = Field(None, pattern=ID_PATTERN)
    model_digest: str | None = Field(None, pattern=r"^sha256:[0-9a-f]{64}$")
    label: list[Annotated[str, AfterValidator(_label)]] = Field([], max_length=8)
    """`name=value`; may be repeated, and all must match."""
    created_after: datetime | None = None
    """A date or a time, inclusive; UTC unless it names a zone."""
    created_before: datetime | None = None
    """Exclusive."""
    method: Method | None = None
    stable: bool | None = None
    status: Status | None = None
    """That of the relative H2 error."""
    min_backward_error: Threshold | None = None
    max_backward_error: Threshold | None = None
    """Relative."""
    min_h2_error: Threshold | None = None
    max_h2_error: Threshold | None = None
    """Relative, and judged by the interval's upper end."""


def _position(moment: datetime) -> str:
    return first_id_at(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


_COMPARISONS: dict[str, tuple[str, Callable[[Any, Any], Any]]] = {
    **{name: (name, operator.eq) for name in ("model_id", "model_digest", "method", "stable", "status")},
    "created_after": ("position", lambda column, moment: column >= _position(moment)),
    "created_before": ("position", lambda column, moment: column < _position(moment)),
    "min_backward_error": ("backward_error_relative", operator.ge),
    "max_backward_error": ("backward_error_relative", operator.le),
    "min_h2_error": ("h2_error_relative", operator.ge),
    "max_h2_error": ("h2_error_relative", operator.le),
}


@router.get("/certificates")
def search_certificates(context: Context, search: Annotated[Search, Query()]) -> Page[CertificateSummary]:
    """The certificates that pass every filter given, newest first."""
    query = select(CertificateRow).filter_by(project=context.project)
    for name, (column, compare) in _COMPARISONS.items():
        if (value := getattr(search, name)) is not None:
            query = query.where(compare(getattr(CertificateRow, column), value))
    for name, _, value in (label.partition("=") for label in search.label):
        labelled = (LabelRow.position == CertificateRow.position, LabelRow.name == name, LabelRow.value == value)
        query = query.where(exists().where(*labelled))
    with context.backend.database.reading() as session:
        return search.page(session, query, CertificateRow.position, lambda row: described(CertificateSummary, row))


@router.get("/signing-keys")
def list_signing_keys(backend: AnyonesBackend) -> Page[SigningKey]:
    """Every public key that has signed here, the current one first. Needs no API key."""
    query = select(SigningKeyRow).order_by(SigningKeyRow.retired_at.desc().nulls_first())
    with backend.database.reading() as session:
        return Page(items=[described(SigningKey, row) for row in session.scalars(query)], next=None)
