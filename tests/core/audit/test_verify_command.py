"""`inxmor verify` on the bundle of a real job."""

import json

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from scipy import io

from inxmor import examples
from inxmor.audit.envelope import public_pem
from inxmor_cli.main import main
from tests.server.harness import Deployment

MANIFEST = {"matrices": {"A": {"source": "model.mat:stiffness", "scale": -1}}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The auditor's files. The server is gone by the time that they are checked."""
    folder = tmp_path_factory.mktemp("audit")
    E, A, B, C = (examples.heat(8).matrices[role] for role in "EABC")
    io.savemat(folder / "model.mat", {"E": E, "stiffness": -A, "B": B, "C": C})
    (folder / "manifest.json").write_text(json.dumps(MANIFEST))
    with Deployment(folder) as deployment:
        api = deployment.connect(deployment.serve())
        files = {"files": ("model.mat", (folder / "model.mat").read_bytes())}
        model = api.post("/v1/models", files=files, data={"manifest": json.dumps(MANIFEST)}).raise_for_status()
        job = api.reduce(model_id=model.json()["id"], order=3, outputs=[1], labels={"status": "draft"})
        (folder / "bundle.zip").write_bytes(api.get(f"/v1/jobs/{job}/bundle").raise_for_status().content)
        (folder / "key.pem").write_text(api.read("/v1/signing-keys")["items"][0]["public_key"])
    (folder / "other.pem").write_text(public_pem(Ed25519PrivateKey.generate().public_key()))
    B[3, 0] += 1e-9
    (folder / "changed").mkdir()
    io.savemat(folder / "changed" / "model.mat", {"E": E, "stiffness": -A, "B": B, "C": C})
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    def run(line):
        monkeypatch.chdir(folder)
        code = main(["verify", *line.split(), "--manifest", "manifest.json"])
        return code, " ".join("".join(capsys.readouterr()).split())

    return run


def test_a_served_bundle_holds_in_full_against_the_served_key(run):
    code, output = run("bundle.zip model.mat --key key.pem --full")
    assert code == 0, output
    assert all(f"held {part}" in output for part in ("signature", "projection", "bounds", "intervals"))
    assert "No key was named" not in output


def test_without_a_key_the_output_says_so_and_what_was_not_rechecked(run):
    code, output = run("bundle.zip model.mat")
    assert code == 0, output
    assert "No key was named" in output
    assert "Not rechecked: the other bounds, the error intervals" in output


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("bundle.zip changed/model.mat", 1, "Not verified: model failed."),
        ("bundle.zip model.mat --key other.pem", 1, "Not verified: signature failed."),
        ("bundle.zip model.mat --key absent.pem", 2, "absent.pem: No such file"),
        ("bundle.zip model.mat --key manifest.json", 2, "not an Ed25519 key"),
        ("model.mat model.mat", 2, "is no bundle"),
    ],
)
def test_a_failure_is_named_and_sets_the_exit_code(run, line, code, message):
    found, output = run(line)
    assert found == code
    assert message in output
