"""500 small jobs from 20 clients through 2 workers, under random SIGKILLs: python -m tests.benchmarks.soak"""

import random
import signal
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from inxmor.systems.examples import heat
from tests.server.harness import ACTIVE, Api, Deployment
from tests.server.outcomes import check_ended_once
from tests.server.servers import Servers, free_ports

JOBS, CLIENTS, WORKERS, MOST_SECONDS = 500, 20, 2, 1800
MODEL = heat(8)


def run_client(url, model, numbers, deadline):
    """Post and await each job in turn, repeating whatever request a kill has cut short."""

    def ask(method, path, **options):
        while time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                return api.request(method, path, **options).raise_for_status().json()
            time.sleep(0.2)
        raise AssertionError("a job is stuck")

    jobs = []
    with Api(url) as api:
        for number in numbers:
            spec = {"model_id": model, "shifts": [20, 60], "labels": {"number": str(number)}}
            job = ask("POST", "/v1/jobs", json=spec, headers={"Idempotency-Key": str(number)})
            while job["state"] in ACTIVE:
                job = ask("GET", f"/v1/jobs/{job['id']}?wait=20")
            jobs.append(job)
    return jobs


def soak(deployment):
    commands = [("serve", "--workers", "0", "--port", str(*free_ports(1))), *[("worker",)] * WORKERS]
    processes = [deployment.start(*command).ready() for command in commands]
    api, draw, kills = deployment.connect(processes[0]), random.Random(0), Counter()
    model, started = api.upload(MODEL), time.monotonic()
    with ThreadPoolExecutor(CLIENTS) as pool:
        shares = (range(client, JOBS, CLIENTS) for client in range(CLIENTS))
        clients = [pool.submit(run_client, processes[0].url, model, share, started + MOST_SECONDS) for share in shares]
        while wait(clients, draw.uniform(0.5, 3)).not_done:
            (victim,) = draw.choices(["child", "worker", "API"], [6, 3, 1])
            index = 0 if victim == "API" else draw.randint(1, WORKERS)
            if victim == "child":
                with suppress(IndexError, psutil.NoSuchProcess):
                    processes[index].children()[0].kill()
                    kills[victim] += 1
            else:
                processes[index].stop(signal.SIGKILL)
                processes[index] = deployment.start(*commands[index]).ready()
                kills[victim] += 1
    jobs = [job for client in clients for job in client.result()]
    print(f"{len(jobs)} jobs in {time.monotonic() - started:.0f} s; kills: {dict(kills)}")
    print(f"states: {dict(Counter(job['state'] for job in jobs))}")
    print(f"jobs by number of attempts: {dict(Counter(job['attempts'] for job in jobs))}")
    stored = api.everything("/v1/jobs", state="succeeded")
    assert sorted(int(job["spec"]["labels"]["number"]) for job in stored) == list(range(JOBS))
    assert {job["id"]: job for job in api.everything("/v1/jobs")} == {job["id"]: job for job in jobs}
    check_ended_once(deployment, api, [job["id"] for job in jobs], MODEL)
    print("None is lost, stuck or doubled, and every bundle verifies.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Servers() as servers:
        # Attempts enough that bad luck alone does not fail a job.
        settings = servers.new_settings() | {"lease_seconds": 5, "max_attempts": 10}
        with Deployment(Path(folder), **settings) as deployment:
            soak(deployment)
