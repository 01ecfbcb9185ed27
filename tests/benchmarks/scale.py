"""3-D heat with 100,000 and 1,000,000 states, 2 x 2, order 6, tolerance 1e-3, with no start given.

    python -m tests.benchmarks.scale

The unit is one PyAMG smoothed-aggregation set-up plus one CG solve to 1e-8 on E - A. Each size goes through
the service, which reports the time of the reduction itself; memory is the peak of the job's process.
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyamg

from inxmor.systems.examples import heat
from tests.server.harness import Deployment

SMALL, LARGE, CONVECTION = 46, 100, 20  # nodes along an edge; the Péclet number of the last run


def unit(system):
    E, A, B, _ = system.quadruple
    K = E - A
    K.indices, K.indptr = K.indices.astype(np.int32), K.indptr.astype(np.int32)
    begin = time.perf_counter()
    pyamg.smoothed_aggregation_solver(K).solve(B[:, 0], tol=1e-8, accel="cg")
    return time.perf_counter() - begin


def whole_job(api, server, system):
    model_id, peak = api.upload(system), 0
    begin = time.perf_counter()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(api.reduce, model_id=model_id, order=6, solver={"tolerance": 1e-3})
        while not running.done():
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, *(child.memory_info().rss for child in server.children(recursive=True)))
            time.sleep(0.1)
    result, certificate = (api.get(f"/v1/jobs/{running.result()}/{part}").json() for part in ("result", "certificate"))
    seconds, error = time.perf_counter() - begin, certificate["error"]["h2_relative"]
    print(
        f"{system.states} states: reduction {result['timings']['reduce']:.1f} s, job {seconds:.1f} s, "
        f"{peak / 1e9:.2f} GB, {result['stop_reason']}, relative H2 error {error['estimate']:.3e} ({error['status']})",
        flush=True,
    )
    return np.array([result["timings"]["reduce"], seconds, peak])


def main():
    seconds = unit(heat(LARGE, dimension=3))
    print(f"unit: {seconds:.1f} s", flush=True)
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder)) as deployment:
        server = deployment.serve(workers=1)
        api, process = deployment.connect(server), psutil.Process(server.popen.pid)
        small, large = (whole_job(api, process, heat(nodes, dimension=3)) for nodes in (SMALL, LARGE))
        print("in units: reduction {:.1f}, job {:.1f}".format(*large[:2] / seconds))
        print("growth: reduction {:.1f}x, job {:.1f}x, memory {:.1f}x\nwith convection:".format(*large / small))
        whole_job(api, process, heat(LARGE, dimension=3, convection=CONVECTION))


if __name__ == "__main__":
    main()
