"""Bundles as a server makes them, and as a forger would."""

import hashlib
import io

import numpy as np
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from inxmor import formats
from inxmor.audit import envelope
from inxmor.audit.bundle import Bundle


def npz(arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def bundle_of(system, model, arrays, body, key=None, **spec):
    """With digests and a signature that fit the parts, whatever those are."""
    key, evidence = key or Ed25519PrivateKey.generate(), npz(arrays)
    subject = {
        "model_digest": formats.digest(system),
        "reduced_model_digest": formats.digest(model),
        "evidence_digest": "sha256:" + hashlib.sha256(evidence).hexdigest(),
        "spec": spec,
    }
    return Bundle(
        envelope=envelope.sign(body | {"subject": subject}, key),
        public_key=envelope.public_pem(key.public_key()).encode(),
        reduced_model=formats.export(model, "npz").content,
        evidence=evidence,
    )


def failures(findings):
    return {finding.part: finding.detail for finding in findings if finding.outcome == "failed"}
