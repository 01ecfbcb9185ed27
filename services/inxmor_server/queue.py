"""Hints to the workers that a job waits. A hint may be lost or repeated: the job's row is the truth."""

import logging
from collections.abc import Callable

import dramatiq
import redis
from dramatiq.brokers.redis import RedisBroker
from dramatiq.brokers.stub import StubBroker
from redis.backoff import NoBackoff
from redis.retry import Retry

from inxmor_server.errors import SetupError, UnavailableError
from inxmor_server.settings import Settings

_QUEUE, _ACTOR = "jobs", "run_job"
_POLL_MILLISECONDS = 50  # the longest that an idle worker sleeps before it asks Redis again

logger = logging.getLogger(__name__)


class JobQueue:
    def __init__(self, settings: Settings) -> None:
        self._redis = _connect(settings.broker_url.get_secret_value()) if settings.broker_url else None
        # No middleware: retries and time limits belong to the job's row and its child process.
        self._broker: dramatiq.Broker = (
            RedisBroker(client=self._redis, namespace="inxmor", middleware=[])  # type: ignore[no-untyped-call]
            if self._redis
            else StubBroker(middleware=[])
        )
        self._broker.declare_queue(_QUEUE)

    def send(self, *job_ids: str) -> None:
        """Call this after the commit. If the broker is away, the sweeper sends the ids later."""
        try:
            for job_id in job_ids:
                self._broker.enqueue(dramatiq.Message(_QUEUE, _ACTOR, args=(job_id,), kwargs={}, options={}))
        except redis.RedisError as error:
            logger.warning("The broker is away, so the sweeper will send the message again (%s).", error)

    def consume(self, run_job: Callable[[str], None], slots: int) -> dramatiq.Worker:
        """Start calling `run_job`, from `slots` threads."""
        dramatiq.actor(actor_name=_ACTOR, queue_name=_QUEUE, broker=self._broker)(run_job)
        worker = dramatiq.Worker(self._broker, worker_threads=slots, worker_timeout=_POLL_MILLISECONDS)
        worker.queue_prefetch = slots  # running jobs count, so a busy worker takes nothing from an idle one
        worker.start()
        return worker

    def check(self) -> None:
        try:
            if self._redis:
                self._redis.ping()
        except redis.RedisError as error:
            raise UnavailableError("broker") from error


def _connect(url: str) -> redis.Redis:
    url = "redis" + url.removeprefix("valkey") if url.startswith("valkey") else url
    try:
        return redis.Redis.from_url(url, socket_connect_timeout=2, socket_timeout=5, retry=Retry(NoBackoff(), 1))
    except ValueError:
        raise SetupError("INXMOR_BROKER_URL must have the form redis://:PASSWORD@HOST:PORT/0.") from None
