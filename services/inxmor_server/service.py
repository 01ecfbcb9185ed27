"""Putting the API and the workers together, and running them."""

import ipaddress
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import uvicorn

from inxmor_server.api.app import create_app
from inxmor_server.backend import Backend
from inxmor_server.children import start_fork_server
from inxmor_server.errors import SetupError
from inxmor_server.settings import Settings
from inxmor_server.worker.pool import running_workers

_SECONDS_TO_FINISH_REQUESTS = 10


@contextmanager
def embedded_service(folder: Path) -> Iterator[str]:
    """A private service with one worker and all its data in `folder`, on a free loopback port. Yields its URL.

    The job's process imports the program's main module, so a script needs `if __name__ == "__main__":`.
    """
    settings = Settings(data_dir=folder, database_url=None, broker_url=None, s3_endpoint=None)
    with running_service(settings, host="127.0.0.1", port=0, workers=1) as url:
        yield url


@contextmanager
def running_service(settings: Settings, *, host: str, port: int, workers: int) -> Iterator[str]:
    """The API and `workers` workers, in threads of this process. Yields the URL."""
    start_fork_server()
    backend = Backend(settings)
    with ExitStack() as stack:
        stack.callback(backend.database.engine.dispose)
        backend.prepare()
        listener = stack.enter_context(_listen(host, port))
        stack.enter_context(_running_api(backend, listener))
        if workers:
            stack.enter_context(running_workers(backend, workers))
        yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"


def _listen(host: str, port: int) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if not ipaddress.ip_address(address[0]).is_loopback:
            raise SetupError(f"The service answers on loopback only, and {host} is not a loopback address.")
        listener = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        raise SetupError(f"Cannot listen on {host}:{port} ({error.strerror}); change --host or --port.") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # else each small answer waits 40 ms
    return listener


@contextmanager
def _running_api(backend: Backend, listener: socket.socket) -> Iterator[None]:
    app = create_app(backend)
    config = uvicorn.Config(
        app, log_config=None, access_log=False, timeout_graceful_shutdown=_SECONDS_TO_FINISH_REQUESTS
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        while not server.started:
            if not thread.is_alive():
                raise SetupError("The API did not start; the log says why.")
            time.sleep(0.005)
        yield
    finally:
        app.state.watcher.close()
        server.should_exit = True
        thread.join()
