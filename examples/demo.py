"""Reduce a generated heat model over HTTP, against an embedded service that lives as long as this script."""

import tempfile
from pathlib import Path

from inxmor import examples
from inxmor_cli.summary import print_summary
from inxmor_client import Client
from inxmor_server.service import embedded_service

if __name__ == "__main__":
    model = examples.heat(100)
    with tempfile.TemporaryDirectory() as folder, embedded_service(Path(folder)) as url, Client(url) as client:
        print(f"Sending a model with {model.states} states to the service at {url}")
        outcome = client.reduce(model.matrices, order=8)
    print(f"Reduced it to order {outcome.result.order}.")
    print_summary(outcome, files=[], as_json=False)
