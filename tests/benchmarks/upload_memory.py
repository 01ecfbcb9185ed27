"""The API's memory while a 1 GB model is uploaded, read and stored on S3: python -m tests.benchmarks.upload_memory"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from inxmor.formats import save_canonical
from inxmor.systems.examples import heat
from tests.server.harness import Deployment
from tests.server.servers import Servers

NODES, TARGET_BYTES = 2400, 200e6


def measure(deployment, path):
    server = deployment.serve(workers=0)
    api, process = deployment.connect(server), psutil.Process(server.popen.pid)
    api.upload(heat(4))
    before = peak = process.memory_info().rss
    started = time.perf_counter()
    with path.open("rb") as file, ThreadPoolExecutor() as pool:
        upload = pool.submit(api.post, "/v1/models", files={"files": file}, timeout=1800)
        while not upload.done():
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
    states = upload.result().raise_for_status().json()["states"]
    print(f"{path.stat().st_size / 1e9:.2f} GB with {states} states stored in {time.perf_counter() - started:.0f} s")
    print(f"API memory: {before / 1e6:.0f} MB before, {(peak - before) / 1e6:.0f} MB more at its peak")
    return peak - before


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Servers() as servers:
        model = Path(folder) / "plate.npz"
        save_canonical(heat(NODES), model)
        with Deployment(Path(folder), **servers.new_settings()) as deployment:
            growth = measure(deployment, model)
    raise SystemExit(0 if growth < TARGET_BYTES else f"The API grew by more than {TARGET_BYTES / 1e6:.0f} MB.")
