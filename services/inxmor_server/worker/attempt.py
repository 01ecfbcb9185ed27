"""One attempt at one job: claim, fetch, compute in a child, store."""

import logging
import platform
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version

from sqlalchemy.orm import Session

from inxmor_schema import JobSpec
from inxmor_server.backend import Backend
from inxmor_server.children import CrashError, InterruptError, run_in_child
from inxmor_server.errors import ProblemError, UnavailableError
from inxmor_server.logs import logging_as
from inxmor_server.storage import lifecycle, signing_keys
from inxmor_server.storage.certificates import signed_rows
from inxmor_server.storage.objects import file_digest
from inxmor_server.storage.tables import JobRow, ModelRow, ResultRow
from inxmor_server.tasks import ReduceModel
from inxmor_server.worker.lease import Lease

Ending = Callable[[Session, JobRow], None]

_SOFTWARE = {name: version(name) for name in ("inxmor", "numpy", "scipy", "pyamg", "pymetis")}
_SOFTWARE["python"] = platform.python_version()
_SECONDS_TO_HEAR_OF_STOP = 0.5  # systemd sends SIGTERM to the child too, which may die before its worker reacts
_WAYS_OUT = {
    "timeout": " Raise `timeout_seconds`, or loosen `solver.tolerance`.",
    "memory": " Try `solver.preconditioner` `amg` or `ilu`, or have INXMOR_JOB_MEMORY_BYTES raised.",
}

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class JobRunner:
    """`threads` and `memory_bytes` are one job's share of the machine."""

    backend: Backend
    threads: int
    memory_bytes: int
    stopping: threading.Event

    def run(self, job_id: str) -> None:
        with logging_as(job_id=job_id):
            try:
                self._attempt(job_id)
            except (UnavailableError, InterruptError):
                logger.warning("The database is away, so the job is left to the sweeper.")
            except Exception:  # raised, it would become a dead letter that nobody reads
                logger.exception("The attempt could not be recorded, so the job is left to the sweeper.")

    def _attempt(self, job_id: str) -> None:
        if self.stopping.is_set():
            self.backend.queue.send(job_id)
            return
        with self.backend.database.writing() as session:
            job = lifecycle.claim(session, job_id, self.backend.settings)
            if not job:
                return
            model = session.get_one(ModelRow, job.model_id)
        logger.info("Attempt %d has started.", job.attempts)
        lease = Lease(self.backend, job, self.stopping)
        with lease.renewed():
            ending = self._ending(job, model, lease)
        ended = lease.patiently(lambda: lease.write(ending))
        logger.info("Attempt %d has ended; the job is %s.", job.attempts, ended.state if ended else "no longer ours")
        if ended and ended.state == "queued":
            self.backend.queue.send(job_id)

    def _ending(self, job: JobRow, model: ModelRow, lease: Lease) -> Ending:
        """Do the work, and return the change that records how it went."""
        settings = self.backend.settings
        try:
            return self._compute(job, model, lease)
        except InterruptError:
            return lambda _, row: lifecycle.requeue(row, settings)
        except ProblemError as error:
            if error.status >= 500:
                logger.exception("The job has failed.")
            problem = ProblemError(error.status, error.name, error.detail + _WAYS_OUT.get(error.name, ""), error.extra)
            return lambda _, row: lifecycle.end(row, "failed", problem)
        except Exception as error:  # a crash, a full disk: another attempt or another worker may fare better
            if self.stopping.wait(_SECONDS_TO_HEAR_OF_STOP):
                return lambda _, row: lifecycle.requeue(row, settings)
            logger.exception("The attempt is lost.")
            cause = str(error) if isinstance(error, CrashError) else f"its worker met {error!r}"
            return lambda _, row: lifecycle.lose_attempt(row, cause, settings)

    def _compute(self, job: JobRow, model: ModelRow, lease: Lease) -> Ending:
        spec, objects = JobSpec.model_validate(job.spec), self.backend.objects
        evidence_key = f"jobs/{job.id}/evidence-{job.attempts}.npz"
        with self.backend.scratch.folder() as folder:
            task = ReduceModel(
                spec=spec,
                canonical=folder / "model",
                initial=job.initial_model,
                evidence=folder / "evidence.npz",
                threads=self.threads,
                memory_bytes=self.memory_bytes,
            )
            started = time.perf_counter()
            lease.patiently(lambda: objects.fetch(model.object_key, model.object_digest, task.canonical))
            fetching = time.perf_counter() - started
            outcome = run_in_child(
                task,
                seconds=job.spec["timeout_seconds"],
                memory_bytes=self.memory_bytes,
                on_record=lease.log,
                interrupted=lease.interrupted,
            )
            evidence_digest = file_digest(task.evidence)
            lease.patiently(lambda: objects.put(evidence_key, task.evidence))
        summary = outcome.summary | {"timings": outcome.timings | {"load": outcome.timings["load"] + fetching}}
        subject = {
            "job_id": job.id,
            "model_digest": model.digest,
            "reduced_model_digest": outcome.reduced_model_digest,
            "evidence_digest": evidence_digest,
            "spec": job.spec,
            "software": _SOFTWARE,
        }

        def succeed(session: Session, row: JobRow) -> None:
            result = ResultRow(
                job_id=job.id,
                summary=summary,
                outline=outcome.outline,
                reduced_model=outcome.reduced_model,
                responses=outcome.responses,
                evidence_key=evidence_key,
                evidence_digest=evidence_digest,
            )
            key = signing_keys.private_key(session, self.backend.settings)
            session.add_all([result, *signed_rows(job, summary, outcome.certificate | {"subject": subject}, key)])
            lifecycle.end(row, "succeeded")

        return succeed
