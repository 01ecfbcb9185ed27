"""API keys. Each is 256 random bits, so a plain hash hides it as well as a slow one would."""

import hashlib
import secrets

from sqlalchemy import select
from sqlalchemy.orm import Session

from inxmor_server.storage.tables import ApiKeyRow, new_id

DEFAULT_PROJECT = "default"  # owns what was stored before there were keys


def create(session: Session, *, project: str, name: str, read_only: bool) -> tuple[ApiKeyRow, str]:
    """The row, and the key itself, which is never seen again."""
    key = "inx_" + secrets.token_urlsafe(32)
    row = ApiKeyRow(id=new_id(), project=project, name=name, read_only=read_only, key_hash=_hash(key))
    session.add(row)
    return row, key


def find(session: Session, key: str) -> ApiKeyRow | None:
    return session.scalar(select(ApiKeyRow).filter_by(key_hash=_hash(key), revoked_at=None))


def in_use(session: Session) -> bool:
    """Revoked keys count, so that revoking the last one does not open the service."""
    return session.scalar(select(ApiKeyRow.id).limit(1)) is not None


def _hash(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()
