"""A certificate as an in-toto statement in a DSSE envelope, signed with Ed25519.

The signature covers the payload's exact bytes, so nothing depends on how JSON is laid out.
"""

import base64
import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from inxmor.errors import InputError

PAYLOAD_TYPE = "application/vnd.in-toto+json"
STATEMENT_TYPE = "https://in-toto.io/Statement/v1"
PREDICATE_TYPE = "urn:inxmor:certificate:v1"

# A model's digest is of its mathematical content. Calling it "sha256" would tell other tools to hash a file.
_SUBJECTS = (
    ("model", "inxmorContent", "model_digest"),
    ("reduced-model", "inxmorContent", "reduced_model_digest"),
    ("evidence.npz", "sha256", "evidence_digest"),
)


def key_id(key: Ed25519PublicKey) -> str:
    """The SHA-256 of the key's DER form, as `openssl pkey -pubin -outform DER | sha256sum` gives it."""
    der = key.public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    return "sha256:" + hashlib.sha256(der).hexdigest()


def public_pem(key: Ed25519PublicKey) -> str:
    return key.public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo).decode()


def load_public_key(pem: bytes) -> Ed25519PublicKey:
    with suppress(ValueError, UnsupportedAlgorithm):
        if isinstance(key := serialization.load_pem_public_key(pem), Ed25519PublicKey):
            return key
    raise InputError("The public key is not an Ed25519 key in PEM form; take it from GET /v1/signing-keys.")


def sign(certificate: dict[str, Any], key: Ed25519PrivateKey) -> bytes:
    """The envelope, as JSON, of a certificate whose `subject` holds the three digests."""
    statement = {
        "_type": STATEMENT_TYPE,
        "subject": _subjects(certificate),
        "predicateType": PREDICATE_TYPE,
        "predicate": certificate,
    }
    payload = json.dumps(statement, allow_nan=False, separators=(",", ":")).encode()
    signature = {"keyid": key_id(key.public_key()), "sig": base64.b64encode(key.sign(_signed_bytes(payload))).decode()}
    envelope = {"payloadType": PAYLOAD_TYPE, "payload": base64.b64encode(payload).decode(), "signatures": [signature]}
    return json.dumps(envelope).encode()


def is_signed_by(envelope: bytes, key: Ed25519PublicKey) -> bool:
    payload, signatures = _unwrap(envelope)
    for signature in signatures:
        with suppress(InvalidSignature):
            key.verify(signature, _signed_bytes(payload))
            return True
    return False


def read_certificate(envelope: bytes) -> dict[str, Any]:
    """The certificate inside. This does not look at the signature; `is_signed_by` does."""
    payload, _ = _unwrap(envelope)
    with _well_formed():
        statement = json.loads(payload)
        if (statement["_type"], statement["predicateType"]) != (STATEMENT_TYPE, PREDICATE_TYPE):
            raise InputError("The certificate is of a type that this release does not know; upgrade inxmor.")
        certificate: dict[str, Any] = statement["predicate"]
        if statement["subject"] != _subjects(certificate):
            raise InputError("The certificate has been altered: its digests differ from those of its statement.")
    return certificate


def _subjects(certificate: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {"name": name, "digest": {algorithm: certificate["subject"][field].removeprefix("sha256:")}}
        for name, algorithm, field in _SUBJECTS
    ]


def _signed_bytes(payload: bytes) -> bytes:
    """DSSE's pre-authentication encoding."""
    return b"DSSEv1 %d %b %d %b" % (len(PAYLOAD_TYPE), PAYLOAD_TYPE.encode(), len(payload), payload)


def _unwrap(envelope: bytes) -> tuple[bytes, list[bytes]]:
    with _well_formed():
        parts = json.loads(envelope)
        if parts["payloadType"] != PAYLOAD_TYPE:
            raise InputError("The certificate's envelope does not hold an in-toto statement.")
        return _decode(parts["payload"]), [_decode(signature["sig"]) for signature in parts["signatures"]]


def _decode(text: str) -> bytes:
    """DSSE allows both alphabets of base64."""
    return base64.b64decode(text, altchars=b"-_" if "-" in text or "_" in text else None, validate=True)


@contextmanager
def _well_formed() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"The certificate is not a well-formed signed statement ({error!r}).") from error
