"""The signed form of a certificate, and the bundle around it, without a service."""

import base64
import io
import json
import zipfile

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from inxmor.audit.bundle import Bundle, read_bundle, write_bundle
from inxmor.audit.envelope import is_signed_by, load_public_key, public_pem, read_certificate, sign
from inxmor.errors import InputError

KEY, OTHER_KEY = (Ed25519PrivateKey.from_private_bytes(bytes([byte]) * 32) for byte in (1, 2))
DIGESTS = {"model_digest": "sha256:aa", "reduced_model_digest": "sha256:bb", "evidence_digest": "sha256:cc"}
CERTIFICATE = {"subject": DIGESTS, "value": 0.125}
PARTS = {"envelope": sign(CERTIFICATE, KEY), "public_key": b"key", "reduced_model": b"model"}


def altered(old, new):
    envelope = json.loads(PARTS["envelope"])
    payload = base64.b64decode(envelope["payload"]).replace(old, new, 1)
    return json.dumps(envelope | {"payload": base64.b64encode(payload).decode()}).encode()


def zipped(change=list):
    original, changed = io.BytesIO(), io.BytesIO()
    write_bundle(original, **PARTS, evidence=io.BytesIO(b"evidence"))
    with zipfile.ZipFile(original) as source, zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as target:
        for name, content in change([(name, source.read(name)) for name in source.namelist()]):
            target.writestr(name, content)
    return changed


def test_a_signature_holds_for_its_key_and_its_payload_only():
    public = load_public_key(public_pem(KEY.public_key()).encode())
    assert read_certificate(PARTS["envelope"]) == CERTIFICATE
    assert is_signed_by(PARTS["envelope"], public)
    assert not is_signed_by(PARTS["envelope"], OTHER_KEY.public_key())
    assert not is_signed_by(altered(b"0.125", b"0.124"), public)


@pytest.mark.parametrize(
    ("envelope", "named"),
    [
        (altered(b'"aa"', b'"ab"'), "altered"),
        (altered(b"certificate:v1", b"certificate:v9"), "upgrade"),
        (b"[]", "well-formed"),
    ],
    ids=["digest", "type", "shape"],
)
def test_an_inconsistent_statement_is_refused(envelope, named):
    with pytest.raises(InputError, match=named):
        read_certificate(envelope)


def test_a_bundle_survives_being_unpacked_and_zipped_again():
    again = zipped(lambda members: [(f"bundle/{name}", content) for name, content in members])
    assert read_bundle(again) == read_bundle(zipped()) == Bundle(**PARTS, evidence=b"evidence")


@pytest.mark.parametrize(
    ("file", "named"),
    [
        (zipped(lambda members: members[:-1]), "no files named evidence.npz"),
        (zipped(lambda members: [*members, ("other/evidence.npz", b"")]), "2 files named evidence.npz"),
        (zipped(lambda members: [("bundle.json", '{"format_version": 2}'), *members[1:]]), "upgrade"),
        (io.BytesIO(zipped().getvalue()[:200]), "damaged"),
    ],
    ids=["missing", "twice", "later", "cut"],
)
def test_a_bundle_that_is_not_whole_is_refused_by_name(file, named):
    with pytest.raises(InputError, match=named):
        read_bundle(file)
