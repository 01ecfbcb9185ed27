"""The application: routes, and what stands in front of them."""

from importlib.metadata import version

from anyio import CapacityLimiter
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from inxmor.parallel import cores
from inxmor_server.api import health, job_log, jobs, models, problems, results
from inxmor_server.api.body_limit import BodyLimit
from inxmor_server.api.watcher import JobWatcher
from inxmor_server.backend import Backend


def create_app(backend: Backend) -> FastAPI:
    app = FastAPIOffline(
        title="inxmor",
        summary="Certified interpolatory model reduction with inexact solves",
        version=version("inxmor"),
        redoc_url=None,
        responses=problems.DOCUMENTED,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.backend = backend
    app.state.watcher = JobWatcher(backend.database)
    app.state.readers = CapacityLimiter(max(2, cores()))
    for module in (models, jobs, results, job_log, health):
        app.include_router(module.router)
    problems.install(app)
    app.add_middleware(BodyLimit, settings=backend.settings)
    return app
