"""Reduce a generated heat model over HTTP, against an embedded service that lives as long as this script."""

import tempfile
from pathlib import Path

import httpx

from inxmor.formats import export
from inxmor.systems.examples import heat
from inxmor_server.service import embedded_service


def reduce_heat_model(http: httpx.Client) -> None:
    upload = {"files": ("heat.npz", export(heat(100), "npz").content)}
    model = http.post("/v1/models", files=upload).raise_for_status().json()
    print(f"Uploaded a model with {model['states']} states, {model['inputs']} inputs and {model['outputs']} outputs")

    job = http.post("/v1/jobs", json={"model_id": model["id"], "order": 8}).raise_for_status().json()
    url = f"/v1/jobs/{job['id']}"
    while job["state"] in ("queued", "running"):
        job = http.get(url, params={"wait": 60}).raise_for_status().json()
    if job["state"] != "succeeded":
        raise SystemExit(f"The job has {job['state']}: {job['error']}")

    result = http.get(f"{url}/result").raise_for_status().json()
    certificate = http.get(f"{url}/certificate").raise_for_status().json()
    print(f"Reduced it to order {result['order']} in {result['timings']['reduce']:.2f} s")
    print(f"  converged                {result['converged']}")
    print(f"  stable                   {result['stable']}")
    poles = (f"{pole['re']:.4g}" + (f"{pole['im']:+.4g}i" if pole["im"] else "") for pole in result["poles"])
    print(f"  poles                    {', '.join(poles)}")
    backward = certificate["backward_error"]["relative"]
    print(f"  relative backward error  {backward['value']:.2e} ({backward['status']})")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, embedded_service(Path(folder)) as base_url:
        print(f"Started the service at {base_url}")
        with httpx.Client(base_url=base_url, timeout=90, trust_env=False) as client:
            reduce_heat_model(client)
