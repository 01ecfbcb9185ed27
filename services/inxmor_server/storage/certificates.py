"""Signing a certificate, and laying out the numbers by which auditors search for it."""

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from inxmor.audit import envelope
from inxmor_server.storage.tables import CertificateRow, JobRow, Json, LabelRow, new_id, now


def signed_rows(
    job: JobRow, result: Json, certificate: Json, key: Ed25519PrivateKey
) -> list[CertificateRow | LabelRow]:
    backward, error = certificate["backward_error"], certificate["error"]
    issued = now()
    certificate = certificate | {"subject": certificate["subject"] | {"issued_at": issued.isoformat()}}
    row = CertificateRow(
        job_id=job.id,
        position=new_id(issued),
        created_at=issued,
        project=job.project,
        model_id=job.model_id,
        model_digest=certificate["subject"]["model_digest"],
        method=job.spec["method"],
        order=result["order"],
        stable=result["stable"],
        labels=job.spec["labels"],
        backward_error_relative=backward["relative"]["value"],
        backward_error_norm_2=backward["norm_2"]["value"],
        backward_error_norm_fro=backward["norm_fro"]["value"],
        status=error["h2_relative"]["status"],
        h2_error_relative=_worst(error["h2_relative"]),
        hinf_error_relative=_worst(error["hinf_relative"]),
        key_id=envelope.key_id(key.public_key()),
        envelope=envelope.sign(certificate, key),
    )
    owner = {"job_id": job.id, "position": row.position}
    return [row, *(LabelRow(**owner, name=name, value=value) for name, value in row.labels.items())]


def _worst(interval: Json) -> float | None:
    value: float | None = interval["estimate"] if interval["upper"] is None else interval["upper"]
    return value
