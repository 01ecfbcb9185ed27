import pytest

from inxmor_client import Client
from tests.client.conftest import service  # noqa: F401
from tests.report.cases import CASES


class Site:
    """A project behind an API key, in which each case is run when it is first asked for."""

    def __init__(self, deployment, client_key, folder):
        self.url, self.key, self.folder = deployment.server.url, client_key, folder
        self.deployment, self.api = deployment, deployment.connect(deployment.server, client_key)
        self.client = deployment.enter_context(Client(self.url, key=client_key))
        self._outcomes = {}

    def outcome(self, case):
        if case not in self._outcomes:
            self._outcomes[case] = CASES[case].run(self.client, self.folder)
        return self._outcomes[case]

    def report_path(self, case):
        return f"/v1/jobs/{self.outcome(case).job.id}/report"

    def report(self, case):
        return self.api.get(self.report_path(case)).raise_for_status().text


@pytest.fixture(scope="session")
def site(service, tmp_path_factory):  # noqa: F811
    return Site(service, service.key_for("reports"), tmp_path_factory.mktemp("cases"))
