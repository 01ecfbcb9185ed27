"""The library's methods: a reduction, tightened until it meets what was asked."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypedDict, Unpack

from inxmor.arrays import Array
from inxmor.certificates.backward import perturbation
from inxmor.journal import Journal, OnRecord
from inxmor.parallel import threads
from inxmor.reduction.plan import Plan
from inxmor.reduction.reducer import Reducer
from inxmor.reduction.result import Reduction
from inxmor.solvers.interface import Solution, facing
from inxmor.solvers.options import SolverOptions
from inxmor.solvers.points import Points
from inxmor.systems import System

_TIGHTEST = 1e-14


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
    system: System, plan: Plan, *, on_record: OnRecord | None = None, memory_bytes: int | None = None
) -> Reduction:
    """Carry out a plan. `on_record` gets each log record as it is made."""
    journal = Journal(on_record)
    with threads():
        reducer = Reducer(system, plan, journal, memory_bytes)
        reduction = _tightened(reducer, reducer.start())
    for warning in reduction.warnings:
        journal.note(warning)
    return replace(reduction, log=tuple(journal.records))


def _tightened(reducer: Reducer, start: list[Points]) -> Reduction:
    """Reduce, and again at tighter tolerances while that can mend what the delivered evidence misses."""
    options, tolerance = reducer.plan.solver, reducer.plan.solver.tolerance
    while True:
        reduction = reducer.reduce(start, tolerance)
        residual = _residual(reduction)
        backward = perturbation(reduction.system, reduction.evidence).relative if options.max_backward_error else 0.0
        excess = backward / (options.max_backward_error or 1)
        if reducer.workspace.scaling:  # the solver judged its residuals in other units than the user's
            excess = max(excess, residual / options.tolerance)
        if excess <= 1 or tolerance <= _TIGHTEST or reducer.plan.solver_kind == "direct":
            break
        tolerance = max(_TIGHTEST, min(tolerance, residual) / (3 * excess))
        start = [points for points in (reduction.evidence.right, reduction.evidence.left) if points]
        reducer.journal.note(f"Tightening the solver's tolerance to {tolerance:.1e}.")
    warnings = []
    if residual > 10 * options.tolerance:  # some growth under re-projection is usual
        warnings.append(f"After re-projection the largest residual is {residual:.1e}, far above the tolerance.")
    if backward > (options.max_backward_error or 1):
        warnings.append(f"The relative backward error is {backward:.1e}; no tolerance reached `max_backward_error`.")
    return replace(reduction, warnings=(*reduction.warnings, *warnings))


def _residual(reduction: Reduction) -> float:
    evidence = reduction.evidence
    system, stopping = evidence.subject(reduction.system), reduction.plan.solver.stopping
    return max(
        float(Solution.measure(facing(system, side), points, vectors, stopping).sizes.max())
        for side, (points, vectors) in enumerate(((evidence.right, evidence.V), (evidence.left, evidence.W)))
        if points
    )
