"""Checking a job against its model and the limits, and accepting it."""

from inxmor.errors import InputError, LimitError
from inxmor.systems import Outline
from inxmor_schema import JobSpec
from inxmor_server.api.context import RequestContext
from inxmor_server.errors import ProblemError
from inxmor_server.plans import to_plan
from inxmor_server.settings import Settings
from inxmor_server.storage import lifecycle
from inxmor_server.storage.tables import JobRow, Json, ModelRow, new_id


def submit(context: RequestContext, spec: JobSpec) -> JobRow:
    backend = context.backend
    with backend.database.writing() as session:
        try:
            model = context.find(session, ModelRow, spec.model_id, lock=True)  # held against its deletion
        except ProblemError as error:
            raise InputError(f"`model_id`: {error}") from error
        filled = _checked(spec, Outline(**model.outline), backend.settings)
        job = JobRow(id=new_id(), project=context.project, model_id=model.id, spec=filled)
        lifecycle.requeue(job, backend.settings)
        session.add(job)
    backend.queue.send(job.id)
    return job


def _checked(spec: JobSpec, model: Outline, settings: Settings) -> Json:
    """The spec with its defaults filled in."""
    max_order = spec.max_order if "max_order" in spec.model_fields_set else min(spec.max_order, settings.max_order)
    for name, order in (("order", spec.order or 0), ("shifts", len(spec.shifts or ())), ("max_order", max_order)):
        if order > settings.max_order:
            raise LimitError(
                f"`{name}` asks for order {order}, past the limit of {settings.max_order}; "
                "ask for less, or have INXMOR_MAX_ORDER raised."
            )
    timeout = spec.timeout_seconds or settings.job_timeout_seconds
    if timeout > settings.job_timeout_seconds:
        raise LimitError(
            f"`timeout_seconds` is past the limit of {settings.job_timeout_seconds:g}; "
            "ask for less, or have INXMOR_JOB_TIMEOUT_SECONDS raised."
        )
    plan = to_plan(spec)
    plan.check(model)
    return spec.model_dump(mode="json") | {
        "inputs": spec.inputs or list(range(model.inputs)),
        "outputs": spec.outputs or list(range(model.outputs)),
        "max_order": max_order,
        "solver": spec.solver.model_dump() | {"kind": plan.resolved(model).solver.kind},
        "timeout_seconds": timeout,
    }
