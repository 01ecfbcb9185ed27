"""Prometheus metrics. Those of jobs are read from the database, so workers need no port of their own."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from sqlalchemy import func, select

from inxmor_schema import JobState
from inxmor_server.errors import UnavailableError
from inxmor_server.storage.database import Database
from inxmor_server.storage.tables import JobRow, now

_SECONDS = (0.005, 0.02, 0.1, 0.5, 2, 10, 60, 300)


class Metrics:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._registry = registry = CollectorRegistry()
        labels = ("method", "route")
        self._requests = Counter("inxmor_http_requests", "Requests answered", (*labels, "status"), registry=registry)
        self._seconds = Histogram(
            "inxmor_http_request_seconds", "Time to answer, waits included", labels, buckets=_SECONDS, registry=registry
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        query = select(JobRow.state, func.count(), func.min(JobRow.created_at), func.sum(JobRow.lost_attempts))
        try:
            with self._database.reading() as session:
                rows = {row[0]: row for row in session.execute(query.group_by(JobRow.state))}
        except UnavailableError:
            return
        jobs = GaugeMetricFamily("inxmor_jobs", "Stored jobs of all projects", labels=["state"])
        for state in get_args(JobState):
            jobs.add_metric([state], rows[state][1] if state in rows else 0)
        yield jobs
        waited = (now() - rows["queued"][2]).total_seconds() if "queued" in rows else 0
        yield GaugeMetricFamily("inxmor_oldest_queued_job_seconds", "Age of the oldest queued job", waited)
        lost = sum(row[3] for row in rows.values())
        yield GaugeMetricFamily("inxmor_lost_attempts", "Attempts of stored jobs that a crash has ended", lost)
