import signal
from dataclasses import dataclass

import pytest

from inxmor_cli.main import main
from tests.client.conftest import client, key, service, small  # noqa: F401


@dataclass
class Ran:
    code: int
    out: str
    err: str


@pytest.fixture
def inxmor(service, key, tmp_path, monkeypatch, capsys):  # noqa: F811
    """Runs a command in this process, in an empty folder, with the service named by the environment."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("INXMOR_SERVER", service.server.url)
    monkeypatch.setenv("INXMOR_API_KEY", key)

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return Ran(code, *capsys.readouterr())

    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)
