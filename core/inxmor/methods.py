"""The library's methods."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypedDict, Unpack

from inxmor.arrays import Array
from inxmor.certificates.status import Effort
from inxmor.journal import Journal, OnRecord
from inxmor.order import least_order
from inxmor.parallel import threads
from inxmor.reduction.plan import Plan
from inxmor.reduction.reducer import Reducer
from inxmor.reduction.result import Reduction
from inxmor.solvers.options import SolverOptions
from inxmor.systems import System
from inxmor.tightening import tightened


class _Options(TypedDict, total=False):
    max_error: float | None
    max_order: int
    inputs: Sequence[int] | None
    outputs: Sequence[int] | None
    shifts: Sequence[complex] | Array | None
    right_directions: Sequence[Sequence[complex]] | Array | None
    left_directions: Sequence[Sequence[complex]] | Array | None
    initial: System | None
    seed: int
    solver: SolverOptions


class _IrkaOptions(_Options, total=False):
    shift_tolerance: float
    max_iterations: int


class _InterpolationOptions(_Options, total=False):
    left_shifts: Sequence[complex] | Array | None
    one_sided: bool


def inxirka(system: System, order: int | None = None, **options: Unpack[_IrkaOptions]) -> Reduction:
    """An H2-optimal model of a real descriptor system by IRKA with inexact solves (Algorithm 2).

    Give `order`, `max_error`, or a start (`shifts` or `initial`). The options are those of a job.
    """
    return reduce(system, Plan(method="inxirka", order=order, **options))


def irka(system: System, order: int | None = None, **options: Unpack[_IrkaOptions]) -> Reduction:
    """As `inxirka`, with direct solves (Algorithm 1)."""
    return reduce(system, Plan(method="irka", order=order, **options))


def interpolate(system: System, order: int | None = None, **options: Unpack[_InterpolationOptions]) -> Reduction:
    """A tangential interpolant of any kind of system, at `shifts` or at points chosen for `order` or `max_error`."""
    return reduce(system, Plan(method="interpolation", order=order, **options))


def reduce(
    system: System,
    plan: Plan,
    *,
    on_record: OnRecord | None = None,
    memory_bytes: int | None = None,
    effort: Effort = "auto",
) -> Reduction:
    """Carry out a plan. `on_record` gets each log record as it is made; `effort` is for judging `max_error`."""
    journal = Journal(on_record)
    with threads():
        reducer = Reducer(system, plan, journal, memory_bytes)
        reduction = least_order(reducer, effort) if plan.max_error else tightened(reducer, reducer.start())
    for warning in reduction.warnings:
        journal.note(warning)
    return replace(reduction, log=tuple(journal.records))
