"""The built wheel, installed outside the checkout. Its dependencies are this environment's, so no network is needed."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from inxmor.formats import export
from inxmor.systems.examples import heat
from tests.server.harness import Api


@pytest.fixture(scope="module")
def inxmor(tmp_path_factory):
    """The command of a new virtual environment. A plain path brings in the dependencies, and not the checkout."""
    home = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", home]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    venv.create(home, symlinks=True)
    (next(home.glob("lib/*/site-packages")) / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    pip = [home / "bin/python", "-m", "pip", "install", "--no-index", "--no-deps", "--ignore-installed", "--no-compile"]
    subprocess.run([*pip, *home.glob("*.whl")], check=True, capture_output=True)
    where = [home / "bin/python", "-I", "-c", "import inxmor_cli; print(inxmor_cli.__file__)"]
    assert Path(subprocess.check_output(where, text=True)).is_relative_to(home)
    return home / "bin/inxmor"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith(("INXMOR_", "PYTHONPATH"))]:
        monkeypatch.delenv(name)


def test_the_wheel_reduces_and_verifies(inxmor):
    Path("heat.mat").write_bytes(export(heat(10), "mat").content)
    for words in (
        ["reduce", "heat.mat", "--order", "6", "--format", "fmu"],
        ["verify", "heat-reduced/bundle.zip", "heat.mat", "--full"],
    ):
        ran = subprocess.run([inxmor, *words], capture_output=True, text=True)
        assert (ran.returncode, ran.stderr) == (0, "")
    assert "<svg" in Path("heat-reduced/report.html").read_text()


def test_the_wheel_migrates_and_serves(inxmor):
    with subprocess.Popen([inxmor, "serve", "--port", "0"], stdout=subprocess.PIPE, text=True) as server:
        try:
            with Api(server.stdout.readline().split()[-1]) as api:
                assert api.read("/v1/jobs")["items"] == []
                assert [api.get(path).status_code for path in ("/readyz", "/", "/docs")] == [200] * 3
        finally:
            server.terminate()
    assert server.returncode == 0
