import pytest

from inxmor.systems.examples import heat
from inxmor_client import Client
from tests.server.harness import Deployment


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A running service with API keys. Each test takes a project of its own in it."""
    with Deployment(tmp_path_factory.mktemp("service"), max_upload_bytes=60 * 2**20) as deployment:
        yield deployment.launch()


@pytest.fixture
def key(service, tmp_path):
    return service.key_for(tmp_path.name)


@pytest.fixture
def client(service, key):
    with Client(service.server.url, key=key, retry_seconds=5) as connected:
        yield connected


@pytest.fixture
def small(client):
    return client.upload(heat(6).matrices).id
