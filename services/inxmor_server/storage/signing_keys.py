"""The key that signs certificates. It lives in the database, so that all workers share it, or in the settings."""

from contextlib import suppress

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from sqlalchemy import select
from sqlalchemy.orm import Session

from inxmor.audit.envelope import key_id, public_pem
from inxmor_server.errors import SetupError
from inxmor_server.settings import Settings
from inxmor_server.storage.tables import SigningKeyRow, now


def current(session: Session) -> SigningKeyRow:
    return session.scalars(select(SigningKeyRow).filter_by(retired_at=None)).one()


def establish(session: Session, settings: Settings) -> None:
    """Make the settings' key the current one, or a new key if there is none. Needs the schema's lock."""
    if settings.signing_key:
        _adopt(session, _load(settings.signing_key.get_secret_value()))
    elif not session.scalar(select(SigningKeyRow.id).limit(1)):
        rotate(session)


def rotate(session: Session) -> SigningKeyRow:
    """Retire the current key in favour of a new one. Needs the schema's lock."""
    key = Ed25519PrivateKey.generate()
    row = _adopt(session, key)
    plain = serialization.NoEncryption()
    row.private_key = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, plain).decode()
    return row


def private_key(session: Session, settings: Settings) -> Ed25519PrivateKey:
    pem = settings.signing_key.get_secret_value() if settings.signing_key else current(session).private_key
    if not pem:
        raise SetupError(
            "The current signing key came from INXMOR_SIGNING_KEY, which is not set here; "
            "set it, or run `inxmor signing-key rotate` to keep a new key in the database."
        )
    return _load(pem)


def _adopt(session: Session, key: Ed25519PrivateKey) -> SigningKeyRow:
    """Only the public half of a retired key is kept."""
    identifier = key_id(key.public_key())
    for other in session.scalars(select(SigningKeyRow).filter_by(retired_at=None)):
        if other.id != identifier:
            other.retired_at, other.private_key = now(), None
    return session.merge(SigningKeyRow(id=identifier, public_key=public_pem(key.public_key()), retired_at=None))


def _load(pem: str) -> Ed25519PrivateKey:
    with suppress(ValueError, TypeError, UnsupportedAlgorithm):
        key = serialization.load_pem_private_key(pem.replace("\\n", "\n").encode(), password=None)
        if isinstance(key, Ed25519PrivateKey):
            return key
    raise SetupError("INXMOR_SIGNING_KEY must be the PEM text that `openssl genpkey -algorithm ed25519` writes.")
