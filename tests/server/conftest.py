import pytest

from inxmor.systems.examples import heat
from tests.server.harness import Deployment


@pytest.fixture
def deployment(tmp_path):
    """An empty deployment of the test's own, with nothing started."""
    with Deployment(tmp_path) as empty:
        yield empty


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("shared")) as deployment:
        yield deployment


@pytest.fixture(scope="session")
def server(shared):
    """One `inxmor serve` for all the tests that leave it running."""
    return shared.serve()


@pytest.fixture(scope="session")
def api(shared, server):
    return shared.connect(server)


@pytest.fixture(scope="session")
def small(api):
    return api.upload(heat(8))


@pytest.fixture(scope="session")
def large(api):
    return api.upload(heat(60))


@pytest.fixture(scope="session")
def done(api, small):
    """A job that has succeeded, for tests that only read."""
    return api.reduce(model_id=small, order=4)
