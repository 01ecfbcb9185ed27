"""What must hold of jobs that have succeeded, whatever happened on the way."""

import io
from collections import Counter

from sqlalchemy import select

from inxmor.audit.bundle import read_bundle
from inxmor.audit.envelope import load_public_key
from inxmor.audit.verify import verify
from inxmor_server.storage.tables import CertificateRow, JobRow, ResultRow


def check_ended_once(deployment, api, jobs, system):
    """Each has one result and one certificate, both from its last attempt, and its bundle verifies."""
    with deployment.backend.database.reading() as session:
        query = (
            select(JobRow.id, JobRow.attempts, ResultRow.evidence_key)
            .join(ResultRow)
            .join(CertificateRow, CertificateRow.job_id == JobRow.id)
        )
        rows = session.execute(query.where(JobRow.id.in_(jobs))).all()
    assert Counter(row.id for row in rows) == Counter(jobs)
    assert all(row.evidence_key.endswith(f"-{row.attempts}.npz") for row in rows)
    key = load_public_key(api.read("/v1/signing-keys")["items"][0]["public_key"].encode())
    for job in jobs:
        bundle = read_bundle(io.BytesIO(api.get(f"/v1/jobs/{job}/bundle").raise_for_status().content))
        findings = verify(bundle, system, key=key)
        assert [finding.part for finding in findings if finding.outcome != "held"] == ["the rest"], findings
