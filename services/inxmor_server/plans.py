"""From a job's spec to the library's plan."""

from typing import Any

from inxmor.reduction.plan import Plan
from inxmor.solvers.options import SolverOptions
from inxmor.systems import System
from inxmor_schema import Complex, JobSpec

SERVICE_FIELDS = {"model_id", "certificate", "labels", "timeout_seconds"}


def to_plan(spec: JobSpec, initial: System | None = None) -> Plan:
    options = {name: _plain(value) for name, value in spec if name not in SERVICE_FIELDS}
    options["solver"] = SolverOptions(**spec.solver.model_dump())
    return Plan(**options, initial=initial)


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return complex(value) if isinstance(value, Complex) else value
